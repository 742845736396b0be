"""Hosts on one machine: each has its own network, processes and temporary folder.

A bridge joins them, and no route leads out. `run_isolated` runs a function in the namespace that
holds the bridge, and all that the function starts dies with it.
"""

import inspect
import os
import secrets
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest
from support import wait_until

UNSHARE = ["unshare", "--net", "--uts", "--pid", "--fork", "--kill-child", "--mount-proc"]
RAY = str(Path(sys.executable).with_name("ray"))
HERE = "10.77.0.1"


def run_isolated(function, folder, seconds=400):
    """Call `function(Network(), folder)` there, or skip the test if this system forbids it."""
    if not (shutil.which("unshare") and shutil.which("ip")):
        pytest.skip("separate hosts need the commands unshare and ip")
    probe = "ip link add switch type bridge && ip link add near type veth peer name far"
    tried = subprocess.run([*UNSHARE, "sh", "-c", probe], capture_output=True, text=True)
    if tried.returncode:
        pytest.skip(f"network namespaces are not allowed here: {tried.stderr.strip()}")
    call = (
        "import hosts, pathlib, runpy; "
        f"runpy.run_path({inspect.getfile(function)!r})[{function.__name__!r}]"
        f"(hosts.Network(), pathlib.Path({str(folder)!r}))"
    )
    with tempfile.TemporaryDirectory(prefix="h", dir="/var/tmp") as home:
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")  # or Ray asks for cloud metadata
        environment = os.environ | {
            "PYTHONPATH": str(Path(__file__).parent),
            "HOSTS_HOME": home,
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(16),
            "RAY_USAGE_STATS_ENABLED": "0",
        }
        environment.pop("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", None)
        done = subprocess.run(
            [*UNSHARE, sys.executable, "-c", call],
            env=environment,
            capture_output=True,
            text=True,
            timeout=seconds,
        )
    assert done.returncode == 0, done.stdout + done.stderr


def ip(words):
    subprocess.run(["ip", *words.split()], check=True)


class Network:
    def __init__(self):
        self.home, self._hosts = Path(os.environ["HOSTS_HOME"]), 1
        for words in (
            "link set lo up",
            "link add switch type bridge",
            f"addr add {HERE}/24 dev switch",
            "link set switch up",
        ):
            ip(words)

    def start_here(self, *options):
        """Start a Ray node in this namespace."""
        log = self.home / "1.log"
        subprocess.Popen(["sh", "-c", self._ray_start(HERE, options, log)])
        _wait_for_ray(log)

    def add_host(self, hidden, *options):
        """Start a Ray node on a new host, which cannot see the folder `hidden`."""
        self._hosts += 1
        address, cable = f"10.77.0.{self._hosts}", f"cable{self._hosts}"
        log, scratch = self.home / f"{self._hosts}.log", self.home / f"t{self._hosts}"
        script = f"""
            mount -t tmpfs none {shlex.quote(str(hidden))}; cd /
            mkdir -p {self.home}/r; mount -t tmpfs none {self.home}/r
            mkdir {scratch}; export TMPDIR={scratch}
            until ip link set wire up 2>/dev/null; do sleep 0.05; done
            ip link set lo up; ip addr add {address}/24 dev wire
            {self._ray_start(address, options, log)}
        """
        process = subprocess.Popen([*UNSHARE, "sh", "-c", script])
        wait_until(psutil.Process(process.pid).children)
        ip(f"link add {cable} type veth peer name wire netns {process.pid}")
        ip(f"link set {cable} master switch up")
        return Host(address, cable, process, log)

    def _ray_start(self, address, options, log):
        words = [RAY, "start", "--block", "--disable-usage-stats", "--node-ip-address", address]
        words += ["--num-gpus=0", '--resources={"TPU":0}', "--object-store-memory=100000000"]
        if "--head" in options:
            words += ["--port=6379", "--include-dashboard=false", f"--temp-dir={self.home}/r"]
        variables = ["env", f"HOME={self.home}", "PYTHONUNBUFFERED=1"]
        return f"exec {shlex.join([*variables, *words, *options])} >{log} 2>&1"


class Host:
    def __init__(self, address, cable, process, log):
        self.address, self._cable, self._process, self._log = address, cable, process, log

    def wait_for_ray(self):
        _wait_for_ray(self._log)

    def kill(self):
        self._process.kill()

    def cut_off(self):
        ip(f"link set {self._cable} nomaster")

    def reconnect(self):
        ip(f"link set {self._cable} master switch")


def _wait_for_ray(log):
    try:
        wait_until(lambda: log.exists() and "runtime started" in log.read_text())
    except AssertionError:
        raise AssertionError(log.read_text()) from None
