"""The least work for a sandbox: each job is a shell command."""

import os
import pickle
import subprocess
import time
from pathlib import Path

from shoptune.tuning.evaluation.outcome import Outcome, Status
from shoptune.tuning.isolation.limits import Limits
from shoptune.tuning.isolation.sandbox import RunRequest, Sandbox, SandboxSetup, describe_exit

IMPORTABLE = {
    "PYTHONPATH": os.pathsep.join([str(Path(__file__).parent), os.getenv("PYTHONPATH", "")])
}


class ShellWork:
    def prepared(self, root):
        return self

    def run(self, job, paths, announce):
        announce(job)
        with paths.stdout.open("wb") as output:
            code = subprocess.call(["sh", "-c", job, paths.outdir], stdout=output)
        if code:
            return Outcome(status=Status.FAILED, error=describe_exit(code))
        return Outcome(cost=1.0)


class SlowImport:
    def __reduce__(self):
        return time.sleep, (600,)


def sandbox(work=None):
    return Sandbox(SandboxSetup(pickle.dumps(work or ShellWork()), None, IMPORTABLE), None)


def request(command):
    """In the command, `$0` is the run's outdir."""
    return RunRequest(pickle.dumps(command), Limits(), "never")
