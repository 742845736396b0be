"""Spaces and scenarios of SMAC, ParamILS and AClib. ConfigSpace is the reference for the spaces."""

import json
import random
import warnings
from itertools import combinations

import ConfigSpace as Cs
import numpy as np
import pytest
from support import ROOT, SHARED, shared, shared_table

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.loader import read_study
from shoptune.pipelines.inputs.smac.space_files import read_space
from shoptune.pipelines.study import Study
from shoptune.pipelines.targets.result_line import read_result
from shoptune.tuning.search.model.encoding import UnitCubeEncoder
from shoptune.tuning.space.parameter import Parameter
from shoptune.tuning.space.space import Space

pytestmark = pytest.mark.in_process

PUBLIC = sorted(path.name for path in (SHARED / "pcs").glob("*.pcs")) or ["none.pcs"]
EXAMPLE = ROOT / "examples" / "smac"


def space_in(path):
    found = read_space(path)
    return Space({k: Parameter(**v) for k, v in found.parameters.items()}, found.forbidden)


def read_by_config_space(path, dialect):
    with warnings.catch_warnings(action="ignore"), path.open() as file:
        from ConfigSpace.read_and_write import pcs, pcs_new

        return {"old": pcs, "new": pcs_new}[dialect].read(file)


def assert_same_space(ours, theirs, samples=30):
    """Each accepts what the other draws, with the same parameters on, and has its defaults."""
    rng, _ = random.Random(0), theirs.seed(0)
    for _ in range(samples):
        Cs.Configuration(theirs, values=dict(ours.sample(rng)))
    drawn = [*theirs.sample_configuration(samples), theirs.get_default_configuration()]
    for values in ({k: getattr(v, "item", lambda v=v: v)() for k, v in c.items()} for c in drawn):
        assert ours.exactly(values, "").keys() == values.keys()
    assert dict(ours.complete({})) == pytest.approx(values)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_space_reads_as_in_config_space(name, tmp_path):
    """So does the JSON that ConfigSpace writes of it."""
    (row,) = (row for row in shared_table("pcs", "index.csv") if row["file"] == name)
    path = shared("pcs", name)
    ours, theirs = space_in(path), read_by_config_space(path, row["dialect"])
    conditional = sum(bool(each.when) for each in ours.parameters.values())
    counts = [len(ours.parameters), conditional, len(ours.forbidden)]
    assert counts == list(map(int, list(row.values())[2:]))
    assert_same_space(ours, theirs)
    theirs.to_json(tmp_path / "space.json")
    assert_same_space(space_in(tmp_path / "space.json"), theirs, samples=5)


@pytest.mark.parametrize("name", PUBLIC)
def test_the_search_knows_which_parameters_of_a_public_space_are_on(name):
    encoder = UnitCubeEncoder(space_in(shared("pcs", name)))
    points = np.random.default_rng(0).random((40, len(encoder.names)))
    configs = list(map(encoder.config, points))
    assert any(configs)
    for config, masked in zip(configs, encoder.masked(points), strict=True):
        assert config is None or [n in config for n in encoder.names] == (masked >= 0).tolist()


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_space_is_tuned(name, tune):
    """ConfigSpace accepts the winner."""
    (row,) = (row for row in shared_table("pcs", "index.csv") if row["file"] == name)
    theirs = read_by_config_space(path := shared("pcs", name), row["dialect"])
    code = "def solve(params, *_): return len(str(params))"
    result = tune({"parameters": path, "confirm": {"seeds": 1}}, code=code, runs=24)
    assert (result.failed, result.runs > 20) == (0, True)
    Cs.Configuration(theirs, values=result.best)


def random_space(seed):
    """Make a space with every kind of parameter, condition and forbidden clause."""
    rng, space = random.Random(seed), Cs.ConfigurationSpace()
    makers = [
        lambda name: Cs.Categorical(name, ["a", "1e5", "no", "0.10"]),
        lambda name: Cs.Categorical(name, ["low", "mid", "high"], ordered=True),
        lambda name: Cs.Integer(name, (1, 9), default=1, log=rng.random() < 0.5),
        lambda name: Cs.Float(name, (1e-6, 10), default=1e-5, log=True),
    ]
    every = [rng.choice(makers)(f"@{number}:p-x") for number in range(8)]
    space.add(every)

    def values(each):
        return list(getattr(each, "choices", None) or getattr(each, "sequence", (1, 3, 5)))[1:]

    def condition(child, parent):
        kinds = [Cs.EqualsCondition, Cs.NotEqualsCondition] if hasattr(parent, "choices") else []
        kind = rng.choice(kinds or [Cs.LessThanCondition, Cs.GreaterThanCondition])
        if rng.random() < 0.3 and not hasattr(parent, "lower"):
            return Cs.InCondition(child, parent, values(parent))
        return kind(child, parent, values(parent)[0])

    # No two share their parents, as ConfigSpace mixes up an AND and an OR of the same conditions.
    pairs = rng.sample(list(combinations(every[:4], 2)), 4)
    for child, parents in zip(every[4:], pairs, strict=True):
        parts = [condition(child, parent) for parent in parents[: rng.randint(1, 2)]]
        space.add(rng.choice([Cs.AndConjunction, Cs.OrConjunction])(*parts) if parts[1:] else parts)
    if len(words := [each for each in every if not hasattr(each, "lower")]) > 1:
        clauses = [Cs.ForbiddenEqualsClause(p, values(p)[0]) for p in rng.sample(words, 2)]
        space.add(Cs.ForbiddenAndConjunction(*clauses))
    return space


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(15))
def test_what_config_space_writes_is_read_back(seed, tmp_path):
    """In each of its formats, and as an object."""
    from ConfigSpace.read_and_write import pcs_new

    theirs = random_space(seed)
    theirs.to_json(tmp_path / "a.json")
    theirs.to_yaml(tmp_path / "a.yaml")
    (tmp_path / "a.pcs").write_text(pcs_new.write(theirs))
    for name in ("a.json", "a.yaml", "a.pcs"):
        assert_same_space(space_in(tmp_path / name), theirs)
    study = {"target": {"command": "true {params}"}, "parameters": theirs, "budget": {"runs": 9}}
    assert_same_space(Study.of(read_study(study, {})).space, theirs)


def test_forbidden_formulas_and_relations(tmp_path):
    """Words are compared as words, and numbers as numbers."""
    (tmp_path / "a.pcs").write_text(
        "a-1 categorical {9, 10} [9]\nb real [0, 20] [10]\nc ordinal {low, mid, top} [low]\n"
        "{ (a-1 > 2 * b - 1e-9) || (c >= mid && b > 15) }"
    )
    space = space_in(tmp_path / "a.pcs")
    cases = [("10", 4.9, "low"), ("9", 4.9, "low"), ("9", 16, "top"), ("9", 16, "low")]
    allowed = [
        space.complete(dict(zip(space.parameters, c, strict=True))) is not None for c in cases
    ]
    assert allowed == [False, True, False, True]

    theirs = Cs.ConfigurationSpace({"a": (0, 9), "b": (0, 9), "none": [None, 3], "fixed": "x"})
    theirs.add(Cs.ForbiddenGreaterThanRelation(theirs["a"], theirs["b"]))
    theirs.add(Cs.ForbiddenGreaterThanClause(theirs["b"], 7))
    theirs.to_json(tmp_path / "a.json")
    assert_same_space(space_in(tmp_path / "a.json"), theirs)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_line_ends(encoding, tmp_path):
    """The example's files read the same as Windows saves them."""
    for file in EXAMPLE.glob("*.*"):
        (tmp_path / file.name).write_text(file.read_text(), encoding, newline="\r\n")
    saved, original = (
        read_study(each / "scenario.txt", {}).settings for each in (tmp_path, EXAMPLE)
    )
    assert saved | {"name": "smac"} == original


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("y [0, 1]", "expected 'name"),
        ("y [0, 1] [2]", "y: the default 2 lies outside"),
        ("y [0, one] [0]", "'one' is not a number"),
        ("y [0, 9] [1]l", "y: a log range must be above 0"),
        ("y [0.5, 9] [1]i", "an integer needs whole bounds"),
        ("x {c} [c]", "x is declared twice"),
        ("y {a, , b} [a]", "a value is missing"),
        ("x | z in {a}", "there is no parameter 'z'"),
        ("x | x > a", "x is categorical"),
        ("{x=c}", "x is never 'c'"),
        ("{x=a", "a forbidden clause ends with }"),
    ],
)
def test_a_bad_line_is_named(line, message, tmp_path):
    """None is passed over."""
    (tmp_path / "a.pcs").write_text(f"x {{a, b}} [a]\n\n{line}")
    with pytest.raises(ValueError, match=f"^a.pcs, line 3: {message}"):
        read_space(tmp_path / "a.pcs")


def test_damaged_files_give_errors_of_our_own(tmp_path):
    """Characters of a good file are dropped, doubled or swapped at random."""
    rng, _ = random.Random(1), random_space(1).to_json(tmp_path / "good.json")
    compact = json.dumps(json.loads((tmp_path / "good.json").read_text()))
    refused = 0
    for name, good in (("a.pcs", (EXAMPLE / "space.pcs").read_text()), ("a.json", compact)):
        for _ in range(400):
            place = rng.randrange(len(good))
            (tmp_path / name).write_text(good[:place] + rng.choice(["", *good]) + good[place + 1 :])
            try:
                read_space(tmp_path / name)
            except StudyError:
                refused += 1
    assert refused > 300


def scenario(folder, lines, wrapper="", instances="a 7 more\n"):
    start = "algo = sh wrapper.sh\npcs-file = in/x.pcs\nnumberOfRunsLimit 60\n"
    files = {
        "in/scenario.txt": start + lines,
        "in/x.pcs": "x {1, 2, 3, 4, 5} [3]",
        "in/list": instances,
        "wrapper.sh": wrapper,
    }
    (folder / "in").mkdir()
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder / "in" / "scenario.txt"


def test_the_wrapper_is_called_and_read_as_by_smac(tune, tmp_path):
    """The fastest times out on a third of its runs, which under PAR10 loses."""
    wrapper = """
        printf '[%s]' "$@" >> calls; echo >> calls
        case $7 in
          1) [ $(($5 % 3)) = 0 ] && echo "Result for ParamILS: TIMEOUT, $3, 0, 0, $5" && exit;;
          4) echo "Result for SMAC: CRASHED, 0.1, 0, 0, $5"; exit;;
        esac
        echo "Result of this algorithm run: {\\"status\\": \\"SAT\\", \\"runtime\\": $7}"; exit 10
    """
    lines = "runObj = RUNTIME\ncutoffTime = 4.5\ninstance_file = in/list\nfeature_file = f"
    result = tune(scenario(tmp_path, lines, wrapper), changes={"confirm.seeds": 3})
    rows, calls = result.frame(), (tmp_path / "calls").read_text()
    assert f"[a][7 more][4.5][2147483647][{rows.seed[0]}][-x][3]\n" in calls
    assert result.best == {"x": "2"}
    assert set(rows.query("x == '4'").status) == {"failed"}
    assert set(rows.query("status == 'ok'").x) == {"1", "2", "3"}


def test_listed_seeds_a_crash_cost_and_abort(tune, tmp_path):
    """Under `quality` a timeout has its quality."""
    wrapper = """
        [ -e abort ] && echo "Result for SMAC: ABORT, 0, 0, 0, 0" && exit
        [ $7 = 1 ] || echo "Result for SMAC: TIMEOUT, 1, 0, $(($5 * $7)), $5, more, text"
    """
    lines = "run_obj = quality\ninstance_seed_file = in/list\ncost_for_crash = 500"
    path = scenario(tmp_path, lines, wrapper, instances='"10","a"\n"11","a"\n')
    rows = tune(path).frame()
    assert set(rows.query("x == '2'").cost) == {20, 22}
    assert set(rows.query("status == 'failed'").cost) == {500}
    (tmp_path / "abort").touch()
    with pytest.raises(RuntimeError, match="the wrapper ends the study"):
        tune(path, out="other")


@pytest.mark.parametrize("printed", ["", "Result for SMAC: SAT, 1", 'Result for SMAC: {"cost": 1}'])
def test_an_incomplete_result_is_no_result(printed):
    """The message shows the form."""
    with pytest.raises(ValueError, match="runtime, runlength, quality"):
        read_result(printed)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("", "run_obj is missing"),
        ("run_obj = runtime", "needs a cutoff_time"),
        ("run_obj = quality\noverall_obj = median", "line 5: overall_obj must be mean"),
        ("cutof_time = 3", "line 4: unknown key 'cutof_time'; did you mean 'cutoff_time'"),
        ("run_obj = quality\ninstance_file = gone", "cannot read .*gone"),
        ("run_obj = quality\ncutoff = soon", "line 5: cutoff_time must be a number"),
    ],
)
def test_a_bad_scenario_is_refused(lines, message, tmp_path):
    """The error names the key, and its line."""
    with pytest.raises(ValueError, match=message):
        Study.of(read_study(scenario(tmp_path, lines), {}))


@pytest.mark.parametrize(
    "change", [{"cost": "cpu_seconds"}, {"cost": "seconds"}, {"effort_limit": 5}]
)
def test_keys_that_a_wrapper_would_ignore_are_refused(change):
    """They come from --set."""
    changes = {f"target.{key}": value for key, value in change.items()}
    with pytest.raises(ValueError, match="wrapper"):
        Study.of(read_study(EXAMPLE / "scenario.txt", changes))


def test_the_keys_of_smac3_and_paramils_and_smac3s_statuses_are_known(tmp_path):
    lines = ["save_results_instantly = True", "limit_resources = False", "multi_objectives = cost"]
    lines += ["run_obj = quality"]
    lines += [
        "approach = FOCUSED",
        "R = 10",
        "min-runs = 1",
        "max-runs = 9",
        "random-restart = 0.1",
    ]
    assert read_study(scenario(tmp_path, "\n".join(lines)), {}).settings["target"]["smac"]
    assert read_result("Result for SMAC: StatusType.SUCCESS, 0.1, 0, 1.5, 7").quality == 1.5
