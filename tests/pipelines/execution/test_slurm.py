"""The example's batch script, under a real Slurm with two nodes on this machine."""

import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from hosts import HERE, run_isolated
from support import ROOT, recorded, timeless, wait_until

import shoptune

pytestmark = pytest.mark.services

CODE = """
import os, random, time

def solve(params, instance, seed):
    time.sleep(0.2 if "SLURM_JOB_ID" in os.environ else 0)
    place = {name: os.environ.get(name) for name in ("SLURMD_NODENAME", "SLURM_RESTART_COUNT")}
    print(*place.values(), file=open(os.environ.get("HOSTS_HOME", ".") + "/places", "a"))
    return (params["x"] - 0.3) ** 2 + random.Random(f"{params} {seed}").random()
"""
STUDY = {
    "target": {"python": "target.py:solve"},
    "parameters": {"x": {"type": "float", "range": [0, 1]}},
    "budget": {"runs": 200},
}
CONFIGURATION = """
ClusterName=test
SlurmctldHost=head({here})
SlurmUser=root
AuthInfo=socket={home}/munge.socket,cred_expire=10
StateSaveLocation={home}
SlurmdSpoolDir={home}/%n
SlurmctldPidFile={home}/controller.pid
SlurmdPidFile={home}/%n.pid
SlurmctldLogFile={home}/controller.log
SlurmdLogFile={home}/%n.log
ProctrackType=proctrack/linuxproc
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=2
KillWait=5
ReturnToService=2
NodeName=one NodeHostname=head NodeAddr={here} Port=17001 CPUs=1
NodeName=two NodeHostname=head NodeAddr={here} Port=17002 CPUs=1
PartitionName=all Nodes=one,two Default=YES
"""


def with_a_tmp_of_its_own(folder):
    """Return the words that give a command this folder as /tmp, with nothing in it but our code."""
    folder.mkdir()
    for needed in (ROOT, Path(sys.prefix)):
        if needed.is_relative_to("/tmp"):
            (place := folder / needed.relative_to("/tmp")).mkdir(parents=True, exist_ok=True)
            subprocess.run(["mount", "--bind", needed, place], check=True)
    return ["unshare", "--mount", "sh", "-c", 'mount --rbind "$0" /tmp; exec "$@"', folder]


def tune_and_requeue(network, folder):
    def run(*words):
        return subprocess.check_output(words, cwd=folder, text=True).strip()

    home = network.home
    socket.sethostname("head")
    (home / "hosts").write_text(f"127.0.0.1 localhost\n{HERE} head\n")
    run("mount", "--bind", home / "hosts", "/etc/hosts")
    (home / "slurm.conf").write_text(CONFIGURATION.format(home=home, here=HERE))
    (home / "key").write_bytes(secrets.token_bytes(64))
    os.environ["SLURM_CONF"] = str(home / "slurm.conf")
    files = {"key-file": "key", "socket": "munge.socket", "pid-file": "p", "log-file": "l"}
    files["seed-file"] = "s"
    run("munged", "--force", *(f"--{option}={home / name}" for option, name in files.items()))
    own_tmp = with_a_tmp_of_its_own(home / "tmp")
    for daemon in (["slurmctld"], ["slurmd", "-N", "one"], [*own_tmp, "slurmd", "-N", "two"]):
        subprocess.run(daemon, check=True)

    script = ROOT / "examples" / "slurm" / "tune.sbatch"
    job = run("sbatch", "--parsable", "--nodes=2", script, "s.yaml", "--out", "out")
    wait_until(lambda: recorded(folder / "out") >= 80)
    wait_until(lambda: len(set((home / "places").read_text().splitlines())) == 2)
    run("scancel", "--batch", "--signal=USR1", job)  # as Slurm does when time is nearly up
    wait_until(lambda: not run("squeue", "--noheader"), 300)
    assert "JobState=COMPLETED" in run("scontrol", "show", "job", job)
    shutil.copy(home / "places", folder)


@pytest.mark.hosts
def test_a_requeued_job_resumes_its_study(tmp_path):
    """Both nodes make runs, before and after, and the result is a local study's."""
    if not all(map(shutil.which, ("slurmctld", "slurmd", "sbatch", "munged"))):
        pytest.skip("Slurm is not installed")
    (tmp_path / "target.py").write_text(CODE)
    (tmp_path / "s.yaml").write_text(json.dumps(STUDY))
    run_isolated(tune_and_requeue, tmp_path, seconds=600)
    places = set((tmp_path / "places").read_text().splitlines())
    assert places == {"one None", "two None", "one 1", "two 1"}
    local = shoptune.tune(tmp_path / "s.yaml", out=tmp_path / "local", progress=False)
    pd.testing.assert_frame_equal(
        timeless(shoptune.export(tmp_path / "out")), timeless(local.frame())
    )
