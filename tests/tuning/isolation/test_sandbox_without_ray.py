"""A sandbox in a user's own process."""

import os
import signal
import socket
import subprocess
import threading
from contextlib import closing, contextmanager

import psutil
import pytest
from shell_work import SlowImport, request, sandbox


@pytest.fixture(autouse=True)
def temporary(tmp_path, monkeypatch):
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setenv("RAY_TMPDIR", str(folder))
    return folder


@contextmanager
def interrupted():
    timer = threading.Timer(0.5, signal.pthread_kill, [threading.get_ident(), signal.SIGINT])
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        yield


def state():
    me = psutil.Process()
    handlers = [signal.getsignal(each) for each in signal.valid_signals()]
    return dict(os.environ), me.cwd(), handlers, me.num_fds(), set(me.children(recursive=True))


def test_an_interrupted_run_ends_and_the_process_stays_as_it_was(tmp_path, temporary):
    """Its other child lives on, and the next run gets its own answer."""
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as other:
        before = state()
        with closing(sandbox()) as box:
            box.prepare()
            with interrupted():
                box.run(request(f"setsid sleep 600 & echo $! > {tmp_path}/pid; sleep 3; exit 3"))
            assert box.run(request("echo next")).log.stdout == "next\n"
            assert not psutil.pid_exists(int((tmp_path / "pid").read_text()))
        assert state() == before
        assert other.poll() is None
    assert not list(temporary.iterdir())


def test_closing_does_not_wait_for_an_import(temporary):
    box = sandbox(SlowImport())
    with interrupted():
        box.run(request("echo 1"))
    closer = threading.Thread(target=box.close, daemon=True)
    closer.start()
    closer.join(20)
    assert not closer.is_alive()
    assert not list(temporary.iterdir())


def test_the_programs_settings_for_sockets_and_children_do_not_matter():
    socket.setdefaulttimeout(0.001)
    handler = signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    try:
        with closing(sandbox()) as box:
            errors = [box.run(request(each)).error for each in ("true", "exit 3")]
    finally:
        socket.setdefaulttimeout(None)
        signal.signal(signal.SIGCHLD, handler)
    assert errors == [None, "exit code 3"]
