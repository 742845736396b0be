"""Running a function in the user's own process, and pickling it only to send it elsewhere."""

import importlib
import os
import pickle
import sqlite3
import sys
import threading
import tracemalloc
from contextlib import closing

import numpy as np
import pytest

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.in_memory import InMemory
from shoptune.pipelines.inputs.instance_refs import NO_INSTANCE, InstanceRef
from shoptune.pipelines.targets import fingerprint, parse_target
from shoptune.pipelines.targets.fingerprint import Fingerprints
from shoptune.pipelines.targets.job import Job
from shoptune.pipelines.targets.pickling import pickled

JOB = Job({"x": 1}, "", 1)
TABLE = np.arange(60.0).reshape(6, 10)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A study's folder as the current one. What is imported from it is forgotten afterwards."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    for name in ("own_model", "own_neighbour"):
        sys.modules.pop(name, None)


def in_memory(function, **instances):
    return parse_target({"function": "f"}, InMemory(function, instances))


def test_a_function_in_a_file_leaves_the_process_as_it_was(folder):
    """It still finds a neighbour that it imports only as it runs."""
    (folder / "lib").mkdir()
    (folder / "lib" / "own_neighbour.py").write_text("COST = 7")
    (folder / "lib" / "own_model.py").write_text(
        "import os\ndef f(p):\n    import own_neighbour\n    os.chdir('lib')\n"
        "    return own_neighbour.COST"
    )
    before = (list(sys.path), dict(os.environ), folder.cwd())
    target = parse_target({"python": "lib/own_model.py:f"})
    target.call.load()
    assert target.call.describe(JOB, NO_INSTANCE) == "lib/own_model.py:f({'x': 1})"
    assert target.call.run(JOB, NO_INSTANCE).cost == 7
    assert (sys.path, dict(os.environ), folder.cwd()) == before
    assert b"own_neighbour" not in pickled(target)


def test_a_failed_import_leaves_no_module_behind(folder):
    (folder / "own_model.py").write_text("def f(p): return 1\nraise KeyError('boom')")
    target = parse_target({"python": "own_model.py:f"})
    target.call.load()
    with pytest.raises(KeyError, match="boom"):
        target.call.run(JOB, NO_INSTANCE)
    assert "own_model" not in sys.modules


def test_a_function_in_memory_runs_on_the_users_own_objects():
    """Neither needs to be picklable until it is sent."""
    lock = threading.Lock()
    seen = []
    target = in_memory(lambda p, instance: seen.append(instance) or lock.locked(), table=TABLE)
    assert target.call.run(JOB, InstanceRef("table", "digest")).cost == 0
    assert seen[0] is TABLE
    with pytest.raises(StudyError, match="cannot send f and its data to the workers"):
        pickled([target])


def test_a_modules_variables_are_set_in_a_worker_only(folder):
    """The worker imports the module once it has the search path, and not when it unpickles."""
    (folder / "own_model.py").write_text("COST = 1\ndef f(p): return COST")
    sys.path.insert(0, str(folder))
    module = importlib.import_module("own_model")
    module.COST = 2
    target = in_memory(module.f)
    sent = pickled(target)
    module.COST = 3
    target.call.load()
    assert target.call.run(JOB, NO_INSTANCE).cost == 3

    sys.path.remove(str(folder))
    del sys.modules["own_model"]
    received = pickle.loads(sent)
    received.prepare_worker(folder)
    assert received.call.run(JOB, NO_INSTANCE).cost == 2


def test_large_arrays_are_copied_neither_for_the_digest_nor_for_sending():
    array = np.ones((2000, 2000))
    buffers = []
    tracemalloc.start()
    try:
        in_memory(lambda p, instance: 0, strided=array[:, ::2])
        sent = pickled(in_memory(lambda p, instance: instance.sum(), a=array), buffers.append)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < array.nbytes / 4
    received = pickle.loads(sent, buffers=buffers)
    assert received.call.run(JOB, InstanceRef("a", "digest")).cost == array.size


@pytest.mark.parametrize(
    "array", [TABLE, TABLE.T, TABLE[None, ::2], np.ma.masked_greater(TABLE, 9), np.array("x" * 9)]
)
def test_an_array_has_the_same_digest_in_pieces_as_whole(array, monkeypatch):
    whole = Fingerprints().of(array)
    monkeypatch.setattr(fingerprint, "PIECE_BYTES", 24)
    assert Fingerprints().of(array) == whole


def test_what_cannot_be_pickled_counts_by_its_type():
    """The data beside it still counts."""

    def digest(*held):
        return in_memory(lambda p: len(held)).code.digests

    with closing(sqlite3.connect(":memory:")) as one, closing(sqlite3.connect("")) as other:
        first = digest(threading.Lock(), one, 1)
        assert first == digest(threading.Lock(), other, 1)
        assert first != digest(threading.Lock(), one, 2)
        assert first != digest(threading.RLock(), one, 1)
