import re
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import pytest

import shoptune
from shoptune.pipelines.inputs.irace.conditions import translate
from shoptune.pipelines.inputs.loader import read_study
from shoptune.pipelines.study import Study
from shoptune.pipelines.targets.irace_output import outcome_of
from shoptune.tuning.space.expressions import Expression

pytestmark = pytest.mark.in_process

PARAMETERS = r"""
# name    switch     type   domain                    condition
algo.kind "--"       c      (fast, "a, b", "", 2.0)   # a comment, with a "quote
n         "-n "      i,log  (2, 100)
part      "--part="  i      (1, "n / 2") | level %in% c("mid", "hi#gh") | algo.kind == "fast"
level     "--level " o      (low, mid, "hi#gh")
rate      "-r"       r      (0.00001, 0.01)           | !(algo.kind %in% c("fast"))
fixed     ""         c      ("--always on")
"""
RUNNER = """#!/bin/sh
echo "$(basename "$PWD") $*" >> "$(dirname "$0")/calls"
echo "$(($3 % 10 + 1)) 0.5"
"""
VALUES = {"a": 2, "c": "1", "s": "x"}
CONDITIONS = [
    ("off > 1 | a == 2", True),
    ("off > 1 & a == 3", False),
    ("off > 1 || a == 3", None),
    ("!off == 1", None),
    ("!(off %in% c(1, 2))", True),
    ("c %in% c(1) && a %in% 1:3", True),
    ("is.na(off) & !is.na(a) & TRUE", True),
    ("as.numeric(c) + 2^a^2 %% 5L - floor(7 / 2) == -1", True),
    ("-a^2 == -4 & min(a, 1) < ceiling(1.5) & s != 'y'", True),
]


def scenario(folder, lines="", parameters=PARAMETERS):
    (folder / "Instances").mkdir(parents=True)
    (folder / "work").mkdir()
    (folder / "Instances" / "one").write_text("1")
    (folder / "parameters.txt").write_text(parameters)
    (folder / "target-runner").write_text(RUNNER)
    (folder / "target-runner").chmod(0o755)
    (folder / "scenario.txt").write_text(f"maxExperiments <- 60 # runs\n{lines}")
    return folder / "scenario.txt"


@pytest.mark.parametrize(("text", "value"), CONDITIONS)
def test_r_expressions(text, value):
    """An inactive parameter is NA."""
    assert Expression(translate(text))(VALUES) == value


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_r_agrees():
    """The expected values above are R's own."""
    script = "a <- 2; c <- '1'; s <- 'x'; off <- NA\n" + "".join(
        f"cat({t}, '')\n" for t, _ in CONDITIONS
    )
    said = subprocess.run(["Rscript", "-"], input=script, capture_output=True, text=True).stdout
    assert said.split() == [{True: "TRUE", False: "FALSE", None: "NA"}[v] for _, v in CONDITIONS]


def test_the_runner_is_called_as_irace_calls_it(tune, tmp_path, caplog):
    """Ids, seed, instance with its arguments, bound, then each switch joined to its value."""
    lines = (
        'execDir = "work"\ntrainInstancesFile = "list"\nboundMax = 20\ndigits = 5\nfirstTest = 3\n'
    )
    path = scenario(tmp_path / "a b", lines + 'configurationsFile = "start"\nforbiddenFile = "no"')
    (path.parent / "list").write_text("one --size 3\n")
    (path.parent / "no").write_text("n > 50 & level == 'low'\n")
    (path.parent / "start").write_text('algo.kind n part level rate\n"2.0" 7 NA low 0.00002\n')
    with caplog.at_level("INFO"):
        result = tune(path)
    assert "firstTest" in caplog.text

    rows, calls = result.frame(), (path.parent / "calls").read_text().splitlines()
    assert (len(calls), result.failed, set(rows.stage)) == (len(rows), 0, {"search"})
    first = f"work 1 1 {rows.seed[0]} {path.parent}/Instances/one --size 3 20"
    assert f"{first} --2.0 -n 7 --level low -r0.00002 --always on" in calls
    assert (rows.cost == rows.seed % 10 + 1).all()
    assert (rows.part.notna() == ((rows.level != "low") | (rows["algo.kind"] == "fast"))).all()
    assert not ((rows.part > rows.n / 2) | ((rows.n > 50) & (rows.level == "low"))).any()
    assert {"algo.kind", "n", "level", "fixed"} <= result.best.keys()
    assert shoptune.rerun(result.folder, workers=0, progress=False).identical


def test_both_dialects_give_the_same_space(tmp_path):
    """irace 4 moved digits and the forbidden rules into the parameter file."""
    old = scenario(tmp_path / "3", 'digits = 3\nforbiddenFile = "no"')
    (old.parent / "no").write_text("n > 50\n")
    new = scenario(
        tmp_path / "4", parameters=PARAMETERS + "[forbidden]\nn > 50\n[global]\ndigits = 3\n"
    )
    three, four = (Study.of(read_study(path, {})).space for path in (old, new))
    assert three.parameters == four.parameters
    assert [rule.text for rule in three.forbidden] == [rule.text for rule in four.forbidden] != []
    assert four.parameters["rate"].bounds({}) == (0.001, 0.01)
    assert four.parameters["algo.kind"].choices == ("fast", "a, b", "", "2.0")


def test_a_launcher_a_command_line_capping_and_a_time_budget(tune, tmp_path):
    """The runner gets a bound below boundMax once there are leaders, and `Inf` rejects."""
    lines = f"""
        maxExperiments = 0
        maxTime = 300
        capping = TRUE
        boundMax = 50
        parallel = 2
        targetRunnerLauncher = "{sys.executable}"
        targetCmdline = "-S {{targetRunner}} {{bound}} {{targetRunnerArgs}} {{instance}}"
    """
    path = scenario(tmp_path / "s", lines, 'x "" i (1, 40)')
    (path.parent / "target-runner").write_text(
        "import sys\nt = min(map(float, sys.argv[1:3]))\n"
        "print('Inf' if sys.argv[2] == '20' else t, t / 10)"
    )
    result = tune(path)
    rows = result.frame()
    assert result.best["x"] <= 3
    assert (
        rows.query("status == 'capped'").eval("cost <= x").all(),
        "capped" in set(rows.status),
    ) == (True, True)
    assert set(rows.query("status == 'failed'").x) == {20}
    assert rows.time.sum() < 330


@pytest.mark.parametrize(("line", "mode"), [("boundPar = 10", "steady"), ("", "risky")])
def test_a_run_that_reaches_boundmax_costs_boundpar_times_that(tune, tmp_path, line, mode):
    """Steady takes 6. Risky takes 3, or 10 in a third of its runs: 5.3, and under PAR10 35."""
    lines = f"maxExperiments = 120\ncapping = 1\nboundMax = 10\n{line}"
    path = scenario(tmp_path / "s", lines, 'mode "" c (steady, risky)')
    (path.parent / "target-runner").write_text(
        '#!/bin/sh\nif [ "$6" = steady ]; then echo 6; else echo $(($3 % 3 ? 3 : 10)); fi\n'
    )
    result = tune(path)
    assert result.best == {"mode": mode}
    assert set(result.frame().query("cost == 10").status) == {"timeout"}


def test_recorded_runs_count_although_they_were_capped_by_another_rule(tune, tmp_path):
    """An earlier release chose other bounds for a search that was then interrupted."""
    path = scenario(tmp_path / "s", "capping = 1\nboundMax = 50", 'x "" i (1, 40)')
    (path.parent / "target-runner").write_text('#!/bin/sh\necho "$6"\n')
    before = tune(path, runs=50)
    with closing(sqlite3.connect(before.folder / "ledger.db")) as database, database:
        database.execute("DELETE FROM steps")
        changed = database.execute(
            """UPDATE trials SET context = '{"bound": 49}' WHERE context != '{}'"""
        )
        assert changed.rowcount
    assert tune(path, runs=50).runs == before.runs


def test_a_penalty_that_the_runner_prints_stays(tune, tmp_path):
    """Without boundPar, irace takes the cost as it is: risky's mean is 35, and not 5.3."""
    lines = "maxExperiments = 120\ncapping = 1\nboundMax = 10"
    path = scenario(tmp_path / "s", lines, 'mode "" c (steady, risky)')
    (path.parent / "target-runner").write_text(
        'if [ "$6" = steady ]; then echo 6 6; elif [ $(($3 % 3)) = 0 ]; then echo 100 $5; '
        "else echo 3 3; fi"
    )
    assert tune(path).best == {"mode": "steady"}


@pytest.mark.parametrize(("digits", "form"), [("", r"\d+"), ("boundDigits = 1", r"\d+(\.\d)?")])
def test_bounds_are_rounded_up_to_their_digits(tune, tmp_path, digits, form):
    """With maxTime and boundMax, irace 4 caps without being asked."""
    lines = f"maxTime = 9000\nboundMax = 50\n{digits}"
    path = scenario(tmp_path / "s", lines, 'x "" r (1, 40)\n[global]\ndigits = 3')
    (path.parent / "target-runner").write_text('echo $5 >> bounds; echo "$6" "$6"')
    tune(path)
    bounds = set((path.parent / "bounds").read_text().split())
    assert all(re.fullmatch(form, bound) for bound in bounds)
    assert len(bounds) > 1
    assert any("." in bound for bound in bounds) == bool(digits)


def test_a_rejected_configuration_cannot_win(tune, tmp_path):
    """It prints Inf once, and is otherwise far better."""
    path = scenario(tmp_path / "s", parameters='x "" c (1, 1000, 2000)')
    (path.parent / "target-runner").write_text(
        "if [ $5 = 1 ] && [ -e seen ] && [ ! -e once ]; then touch once; echo Inf; "
        "else echo $5; fi\n"
        "[ $5 != 1 ] || touch seen"
    )
    assert tune(path).best == {"x": "1000"}


def test_calls_with_the_same_ids_never_overlap(tune, ray, tmp_path):
    """The runner fails if they do. Nine in ten runs of `confirm` wait beside a twin."""
    path = scenario(tmp_path / "s", 'parallel = 2\ntestInstancesDir = "Instances"', 'x "" i (1, 9)')
    (path.parent / "target-runner").write_text(
        "mkdir job-$1-$2 || exit 1; sleep 0.0$((8 * ($1 % 2))); rmdir job-$1-$2; echo $5"
    )
    assert tune(path, runs=20).failed == 0


def test_an_evaluator_scores_each_run_among_its_rivals(tune, ray, tmp_path):
    """It needs the files of them all, and removes them after the last, as irace's example does."""
    lines = 'targetEvaluator = "./score"\nparallel = 2\ntestInstancesDir = "Instances"'
    path = scenario(tmp_path / "s", lines, 'x "" i (1, 30)')
    (path.parent / "target-runner").write_text("[ $5 != 15 ] && echo $(($5 + $3 % 7)) > out-$1-$2")
    (path.parent / "score").write_text(
        "own=$1 id=$2 count=$5; shift 5; [ $# = $count ] || exit 2\n"
        "least=$(for each; do cat out-$each-$id; done | sort -n | head -1)\n"
        "echo $((1 + $(cat out-$own-$id) - least)); for last; do :; done\n"
        "[ $own != $last ] || rm out-*-$id"
    )
    (path.parent / "score").chmod(0o755)
    result = tune(path, changes={"confirm.seeds": 4})
    rows = result.frame()
    assert set(rows.query("status == 'failed'").x) == {15}
    good = rows.query("status == 'ok'")
    assert good.cost.tolist() == (1 + good.x - good.groupby("seed").x.transform("min")).tolist()
    assert (result.best, result.verifiable) == ({"x": 1}, False)


@pytest.mark.parametrize(
    ("printed", "errors", "cost", "time", "warns"),
    [
        ("12\n0.5\n", "", 12, 0.5, False),
        ("", " 12 0.5", 12, 0.5, False),
        ("step 1\n12\n", "", 12, None, True),
        ("12", "deprecated", 12, None, True),
        ("1 2 3", "", None, None, False),
        ("12 -1", "", None, None, False),
    ],
)
def test_the_cost_is_read_where_irace_reads_it(printed, errors, cost, time, warns):
    """Output that irace would refuse earns a warning, or fails the run."""
    run = outcome_of(printed, errors)
    assert (run.cost, run.metrics.get("time"), bool(run.log.warnings)) == (cost, time, warns)


def test_constant_arithmetic_order_groups_and_repeats(tmp_path, monkeypatch):
    """Statements may share a line, or go on for several."""
    lines = """
        .hours <- 2; maxTime = .hours * 60^2 + 1L
        maxExperiments = 0; minExperiments = 1e2
        execDir = file.path("~", paste0("wo", "rk"))
        instances = c("a", "a",
                      3:6)
        sampleInstances = F; blockSize = 3
    """
    monkeypatch.setenv("HOME", str(tmp_path))
    study = Study.of(read_study(scenario(tmp_path, lines), {}))
    assert (study.budget.runs, study.budget.target_seconds) == (100, 7201)
    assert study.target.settings.exec_dir == f"{tmp_path}/work"
    names = ["a", "a #2", "3", "4", "5", "6"]
    assert [block.instance for block in study.blocks("search").take(12)] == 2 * names
    shuffled = replace(study.blocks("search"), shuffled=True).take(60)
    groups = {tuple(block.instance for block in shuffled[n : n + 3]) for n in range(0, 60, 3)}
    assert groups == {tuple(names[:3]), tuple(names[3:])}


@pytest.mark.parametrize(
    ("lines", "entry", "prefixed"),
    [
        ("", "one", True),
        ("", "Instances/one", False),
        ("", "label", True),
        ("targetRunnerTimeout = 9", "label", False),
    ],
)
def test_the_folder_of_instances_depends_on_the_version(tmp_path, lines, entry, prefixed):
    """irace 3 puts it in front, and irace 4 does not."""
    path = scenario(tmp_path, f'trainInstancesFile = "list"\n{lines}')
    (tmp_path / "list").write_text(entry)
    (found,) = read_study(path, {}).settings["instances"]["train"]
    assert found == (f"{tmp_path}/Instances/{entry}" if prefixed else entry)


def test_a_scenario_that_an_earlier_release_began_resumes_as_it_was_read(tune, tmp_path):
    """That release passed over repeated lines, sampleInstances and the capping of irace 4."""
    lines = 'trainInstancesFile = "list"\nmaxTime = 900\nboundMax = 20\n'
    path = scenario(tmp_path / "s", lines + "capping = 0")
    (path.parent / "list").write_text("one\n")
    before = tune(path, runs=20)
    with closing(sqlite3.connect(before.folder / "ledger.db")) as database, database:
        database.execute("UPDATE facts SET value = '1' WHERE name = 'first_version'")
    (path.parent / "list").write_text("one\none\n")
    path.write_text(lines + "sampleInstances = 0\nboundDigits = 2")
    assert tune(path, runs=20).runs == before.runs


@pytest.mark.parametrize(
    ("lines", "parameters", "message"),
    [
        ('source("other.R")', PARAMETERS, "scenario.txt, line 2: .* not a plain assignment"),
        ("seed = sample(5)", PARAMETERS, "line 2"),
        ("", 'x "" q (1, 2)', "parameters.txt, line 1: expected name"),
        ("", 'x "" i (1, 9) | system("ls")', "line 1: .*the function system is not among"),
        ("", 'x "" i (1, 9) | y == 1', "there is no parameter 'y'"),
        ('targetEvaluator = "e"', PARAMETERS, "targetEvaluator: there is no file"),
        ('batchmode = "slurm"', PARAMETERS, "line 2: batchmode is not supported"),
        ('recoveryFile = "a"', PARAMETERS, "line 2: recoveryFile is not supported"),
        ('forbidenFile = "a"', PARAMETERS, "line 2: .*did you mean 'forbiddenFile'"),
        ('deterministic = "yes"', PARAMETERS, "line 2: deterministic must be a number"),
        ("seed = .other + 1", PARAMETERS, "line 2: .*other is not set above"),
        ("", 'x "" r (1e-7, 1e-4)', "line 1: x: with digits = 4 there are no two values"),
        ("", 'x "" i (0.05, 0.4)', "line 1: x has the type i, which needs whole bounds"),
        ("blockSize = 2", PARAMETERS, "1 instances cannot be split into groups of 2"),
        ('targetRunner = "gone"', PARAMETERS, "targetRunner: there is no file"),
        ("capping = 1", PARAMETERS, "capping needs boundMax"),
    ],
)
def test_what_cannot_be_read_is_refused_by_line(tmp_path, lines, parameters, message):
    """No R code is run."""
    with pytest.raises(ValueError, match=message):
        shoptune.tune(scenario(tmp_path, lines, parameters), out=tmp_path / "out")
