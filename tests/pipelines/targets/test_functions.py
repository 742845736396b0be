"""Functions in memory: in a notebook, in a script, and as Optuna's users write them."""

import functools
import importlib
import os
import subprocess
import sys
import threading

import nbformat
import numpy as np
import optuna
import pytest
from nbclient import NotebookClient
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from support import ROOT, cli, marked, survivors, wait_until

import shoptune
from shoptune.pipelines.inputs.in_memory import InMemory
from shoptune.pipelines.targets import parse_target
from shoptune.pipelines.targets.calling import Signature
from shoptune.pipelines.targets.fingerprint import Fingerprints
from shoptune.pipelines.targets.job import Job, Outline
from shoptune.pipelines.targets.optuna_trial import OptunaTrial
from shoptune.pipelines.targets.reporter import Reporter
from shoptune.pipelines.targets.trace import Trace

X = {"x": FloatDistribution(0, 1)}
QUICK = {"confirm.seeds": 2, "confirm.finalists": 1}


@pytest.mark.services
def test_a_scikit_learn_model_is_tuned_in_a_notebook(tmp_path):
    """Its result is a table, its rerun exact, and nothing is left when the kernel has ended."""
    notebook = nbformat.read(ROOT / "examples" / "notebook" / "decision_tree.ipynb", 4)
    again = "os.environ['LATER'] = '7'; later = lambda p: int(os.environ['LATER']) + p['k']\n"
    again += "shoptune.tune(later, parameters={'k': [1, 2]}, runs=4).frame().cost.min().item()"
    notebook.cells.append(nbformat.v4.new_code_cell(f"import os; {again}"))
    client = NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}})
    client.execute(env=marked(tmp_path))
    tuned, rerun, later = (
        output.data
        for cell in notebook.cells
        for output in cell.get("outputs", ())
        if output.output_type == "execute_result"
    )
    assert all(text in tuned["text/html"] for text in ("<td>max_depth</td>", "6 unseen instances"))
    assert "<td>True</td>" in rerun["text/html"]
    assert "<td>False</td>" not in rerun["text/html"]
    assert later["text/plain"] == "8.0"
    wait_until(lambda: not survivors(tmp_path), 20)


@pytest.mark.services
def test_a_script_without_a_guard_may_name_itself(tmp_path):
    """Its code runs once, and its neighbours are watched, and have the values that it gave them."""
    (tmp_path / "lib").mkdir()
    helper = "FACTOR = 1\ndef twice(x): return scaled(x)\ndef scaled(x): return FACTOR * x"
    (tmp_path / "lib" / "helper.py").write_text(helper)
    (tmp_path / "lib" / "late.py").write_text("OFFSET = 0")
    (tmp_path / "script.py").write_text(
        "import functools, sys, shoptune\n"
        "sys.path.append('lib'); from helper import twice\n"
        "sys.modules['helper'].FACTOR = int(sys.argv[1])\n"
        "@functools.cache\ndef count(n): return n and 1 + count(n - 1)\n"
        "print('ran', file=open('log', 'a'))\n"
        "def f(params):\n    import late\n    return twice(count(params['k'])) + late.OFFSET\n"
        "study = {'target': {'python': 'script.py:f'}, 'parameters': {'k': [3, 1, 2]}}\n"
        "print(shoptune.tune(study, runs=6, out='out').frame().cost.min())"
    )

    def run(factor):
        command = [sys.executable, "script.py", factor]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    assert (run("2").stdout, (tmp_path / "log").read_text()) == ("2.0\n", "ran\n")
    (tmp_path / "lib" / "late.py").write_text("OFFSET = 1")
    refusal = run("3").stderr
    assert "the file lib/late.py has changed" in refusal
    assert "the function, or data that it uses, has changed" in refusal


def test_a_file_that_starts_a_study_when_imported_is_told_of_the_guard(tune):
    """It is not the running program, so its function cannot be taken from memory."""
    code = "import shoptune\ndef solve(*_): return 1\nshoptune.tune('demo')"
    with pytest.raises(RuntimeError, match="if __name__ =="):
        tune({"parameters": X}, code=code, runs=20)


def test_a_closure_on_objects_resumes_and_reruns(tune, store, tmp_path):
    """None is a choice, a default and a condition. Neither function nor data is stored."""

    def made(offset):
        def cost(params, instance, seed):
            return offset[0] + instance.sum() * (params["depth"] or params["x"]) + seed % 2

        return cost

    parameters = {
        "depth": {"choices": [2, None], "default": None},
        "x": {"type": "float", "range": [0, 1], "when": "depth == None"},
    }
    arrays = [np.full(3, size) for size in (1.0, 2.0, 3.0)]
    options = {"parameters": parameters, "instances": arrays[:2], "changes": QUICK, "runs": 40}
    options["test_instances"] = [arrays[2], arrays[0].copy()]
    result = tune(made([10]), **options)
    rows = result.frame()
    assert (result.best["depth"], result.to_dict()["stand_ins"]) == (None, ["x"])
    assert (rows.x.notna() == (rows.depth == "None")).all()
    assert rows.query("instance == 'train-2' and depth == 2").eval("cost == 22 + seed % 2").all()
    assert "1 test instance also served for tuning" in result.summary()

    assert tune(made([10]), **options).runs == result.runs
    with pytest.raises(ValueError, match="the function, or data that it uses, has changed"):
        tune(made([11]), **options)
    with pytest.raises(ValueError, match="the instance train-2 has changed"):
        tune(made([10]), **options | {"instances": [arrays[0], arrays[2]]})

    again = functools.partial(shoptune.rerun, instances=arrays, tracking_uri=store, progress=False)
    assert again(result.mlflow.run_id, function=made([10])).identical
    changed = again(result.folder, function=made([11]))
    assert (changed.differences, len(changed.changes)) == (changed.runs, 1)
    assert "function=function" in cli("rerun", result.folder, code=2).stderr
    assert b"cloudpickle" not in (result.folder / "ledger.db").read_bytes()


def test_a_module_that_was_edited_and_not_reloaded_earns_a_warning(tmp_path, monkeypatch, caplog):
    """A new comment does not."""
    monkeypatch.syspath_prepend(tmp_path)
    (file := tmp_path / "edited_model.py").write_text("def cost(p): return 1")
    given = InMemory(importlib.import_module("edited_model").cost)
    for text, warns in (("# so\ndef cost(p): return 1", False), ("def cost(p): return 2", True)):
        file.write_text(text)
        parse_target({"function": "cost"}, given)
        assert ("has changed since it was imported" in caplog.text) == warns


def test_an_edited_cell_starts_a_new_study(ray, store, tmp_path, monkeypatch):
    """The old cell finds its own again."""
    monkeypatch.chdir(tmp_path)
    options = {"parameters": X, "runs": 6, "tracking_uri": store, "changes": {"stages": "search"}}
    functions = [lambda p: p["x"], lambda p: -p["x"], lambda p: p["x"]]
    folders = [shoptune.tune(each, **options).folder.name for each in functions]
    assert folders == ["lambda", "lambda-2", "lambda"]


def objective(trial):
    kind = trial.suggest_categorical("kind", ["a", None])
    rate = trial.suggest_float("rate", 1e-4, 1, log=True)
    n = trial.suggest_int("n", 2, 10, step=2)
    for step in range(3):
        trial.report(n / (1 + step), step)
        assert not trial.should_prune()
    trial.set_user_attr("half", n / 2)
    return np.float32(n * (kind is None) + rate)


def test_an_optuna_objective_gives_what_it_gives_under_optuna(tune):
    """Its space is taken from a trial of Optuna's, and it comes wrapped in a lambda."""
    (study := optuna.create_study()).optimize(objective, 1)
    by_value = type(objective)(objective.__code__, {"np": np})  # workers cannot import this file
    options = {"parameters": study.best_trial.distributions, "runs": 40, "changes": QUICK}
    result = tune(lambda t: by_value(t), direction="maximize", **options)
    assert (result.best["kind"], result.best["n"]) == (None, 10)
    for row in result.frame().itertuples():
        params = {"kind": None if row.kind == "None" else row.kind, "rate": row.rate, "n": row.n}
        assert (row.cost, row.half) == (objective(optuna.trial.FixedTrial(params)), row.n / 2)


@pytest.mark.parametrize(
    ("params", "message"),
    [({"kind": "a"}, "asks for 'rate'"), ({"kind": "b"}, "kind is 'b'"), ({"n": 3}, "steps of 2")],
)
def test_an_objective_and_a_space_that_disagree_fail_the_run(params, message):
    """No value is made up."""
    complete = {"kind": "a", "rate": 0.1} if "n" in params else {}
    job = Job(complete | params, "", 1, outline=Outline(parameters=("kind", "rate", "n")))
    with pytest.raises(ValueError, match=message):
        objective(OptunaTrial(job, Reporter(Trace(), may_interrupt=False)))


def renamed(wrapper, function):
    return functools.update_wrapper(wrapper, function)


def centred(params, seed, centre):
    return 1 + (params["x"] - centre) ** 2 + seed % 7 / 1000


@pytest.mark.parametrize(
    ("function", "call"),
    [
        (lambda p: 0, "params"),
        (lambda p=None: 0, "params"),
        (lambda p, seed: 0, "params, seed"),
        (lambda p, random_state: 0, "params, seed"),
        (lambda p, random_state=None: 0, "params, random_state=seed"),
        (lambda p, *, random_state: 0, "params, random_state=seed"),
        (lambda p, data: 0, "params, instance"),
        (lambda p, rng_seed: 0, "params, seed"),
        (renamed(lambda *a: 0, lambda p, instance=0, seed=0: 0), "params, instance, seed"),
        (lambda p, seed, data: 0, "params, seed, instance"),
        (lambda p, s, instance=None: 0, "params, seed, instance=instance"),
        (lambda instance, seed, config: 0, "instance, seed, params"),
        (lambda p, instance, epochs=25: 0, "params, instance"),
        (lambda p, i, s, outdir=None: 0, "params, instance, seed, outdir=outdir"),
        (lambda p, i, s, outdir="mine": 0, "params, instance, seed"),
        (lambda p, a=1, b=2: 0, "params"),
        (lambda p, epochs=25, *rest: 0, "params"),
        (lambda p, seed, *rest: 0, "params, seed, instance"),
        (lambda *given: 0, "params, instance, seed"),
        (lambda trial, a=1, b=2, *, seed=0: 0, "params, seed=seed"),
        (functools.partial(lambda p, seed, data: 0, data=1), "params, seed"),
        (functools.partial(lambda p, seed, instance: 0, instance=1), "params, seed"),
        (renamed(functools.partial(centred, centre=1), centred), "params, seed"),
        (renamed(lambda *given: 0, lambda p, seed, instance: 0), "params, seed, instance"),
        (renamed(lambda p, seed: 0, centred), "params, seed"),
    ],
)
def test_a_function_gets_what_it_asks_for(function, call):
    """That goes by name, and then by position for the required arguments only."""
    names = {name: name for name in ("params", "instance", "seed", "outdir")}
    assert Signature.of(function).written(names) == call


def test_a_function_in_a_file_is_called_by_the_same_rule(tune):
    code = """
        def solve(config, seed, instance, epochs=25):
            return {"cost": config["x"], "given": seed, "length": len(instance), "epochs": epochs}
    """
    study = {"parameters": X, "instances": ["north"], "stages": ["search"]}
    runs = tune(study, code=code, runs=6).frame()
    assert runs.eval("given == seed and length == 5 and epochs == 25").all()


@pytest.mark.parametrize(
    ("code", "warning"),
    [
        ("def solve(p, data=None): return p['x']", "has no argument 'instance'"),
        ("def solve(data, config): return data['x']", "and the instance as config"),
        (
            "def logged(f): return lambda *given: f(*given)\n"
            "@logged\ndef solve(p, seed, instance): return p['x']",
            "use functools.wraps",
        ),
    ],
)
def test_a_call_that_may_be_wrong_is_in_the_summary(tune, code, warning):
    study = {"parameters": X, "instances": ["north"], "stages": ["search"]}
    assert warning in tune(study, code=code, runs=6).summary()


def holders(value):
    """Return callable objects whose data or code is, in each, what some value makes it."""

    def plain(params):
        return 1

    class Decorator:
        def __init__(self):
            self.value = value
            renamed(self, plain)

        def __call__(self, params):
            return self.value

    class Model:
        @functools.wraps(plain)
        def decorated(self, params):
            return self.value

    class Factory:
        @classmethod
        def made(cls, params):
            return value

    class Table(dict):
        def __call__(self, params):
            return self.value

    model, table = Model(), Table()
    model.value = table.value = value
    view = {"a": value}.values()
    bound = renamed(functools.partial(centred, centre=value), centred)
    return [bound, Decorator(), model.decorated, lambda p: Factory.made(p), table, lambda p: view]


def test_the_digest_of_a_callable_object_follows_its_data():
    first, again, other = ([Fingerprints().of(f) for f in holders(value)] for value in (1, 1, 2))
    assert first == again
    assert [a != b for a, b in zip(first, other, strict=True)] == [True] * len(first)


DIGEST = """
import pandas as pd, numpy as np
from shoptune.pipelines.targets.fingerprint import Fingerprints
{before}
WORDS, TABLE = set("abcdefgh"), pd.DataFrame({{"a": [1, {cell}], "b": ["x", "y"]}})
class Model:
    def cost(self, x): return x * {factor}
def helper(x, depth={depth}): return helper(x, depth - 1) if depth else Model().cost(x)
def f(p): return sum(helper(p[w]) for w in WORDS if w in {{"a", "b", "c"}}) + TABLE.a.sum()
print(Fingerprints().of(f))
"""


def test_the_digest_follows_code_and_data_and_nothing_else():
    """Each is taken in a process of its own, with another order in its sets."""
    usual = {"before": "", "cell": 2, "factor": 2, "depth": 1}
    edits = [{}, {"before": "# a comment\na = 5"}, {"cell": 3}, {"factor": 3}, {"depth": 2}]
    digests = [
        subprocess.check_output(
            [sys.executable, "-c", DIGEST.format(**usual | edit)],
            env=os.environ | {"PYTHONHASHSEED": str(number)},
        )
        for number, edit in enumerate(edits)
    ]
    assert (digests[0] == digests[1], len(set(digests))) == (True, 4)


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lambda params: 0, {"parameters": None}, "Only an Optuna objective"),
        (lambda p: 0, {"instances": [1, 2]}, "has no argument 'instance'"),
        (lambda p, s: 0, {}, "call it 'seed'"),
        (lambda p: 0, {"parameters": {"x": (0, 1.0)}}, "a range or two choices"),
        (lambda p, a, b, c: 0, {}, "needs the argument 'c'"),
        (lambda p: 0, {"parameters": {"f": [min, max]}}, "tune a name"),
        (lambda params: 0, {"parameters": {"n": IntDistribution(1, 1)}}, "nothing to tune"),
        (lambda p: 0, {"parameters": {"n": CategoricalDistribution([1, 1])}}, "twice"),
    ],
)
def test_what_cannot_work_is_refused_before_any_run(function, options, message, tmp_path):
    """The error names the cause."""
    with pytest.raises(ValueError, match=message):
        shoptune.tune(function, **{"parameters": X, "runs": 9, "out": tmp_path} | options)


def test_a_function_that_cannot_be_pickled_is_refused_when_it_is_sent(tune):
    lock = threading.Lock()
    with pytest.raises(ValueError, match="cannot send lambda"):
        tune(lambda p: lock.locked(), parameters=X, runs=9)


def test_a_custom_resource_that_has_a_key_of_its_own_is_not_passed_over_in_silence(
    ray, tmp_path, caplog
):
    changes = {"resources.custom.GPU": 1, "stages": ["search"]}
    shoptune.tune(lambda p: p["x"], parameters=X, runs=8, changes=changes, out=tmp_path / "out")
    assert "ask for that with resources.gpus" in caplog.text
