import shutil
import sqlite3
import subprocess
from contextlib import closing

import pytest

import shoptune
from shoptune.pipelines.inputs.irace.conditions import translate
from shoptune.pipelines.inputs.loader import read_study
from shoptune.pipelines.study import Study
from shoptune.tuning.space.expressions import Expression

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
    assert shoptune.rerun(result.folder, progress=False).identical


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
    lines = """
        maxExperiments = 0
        maxTime = 300
        capping = TRUE
        boundMax = 50
        targetRunnerLauncher = "python3"
        targetCmdline = "{targetRunner} {bound} {targetRunnerArgs} {instance}"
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
            """UPDATE runs SET context = '{"bound": 49}' WHERE context != '{}'"""
        )
        assert changed.rowcount
    assert tune(path, runs=50).runs == before.runs


@pytest.mark.parametrize(
    ("lines", "parameters", "message"),
    [
        ('source("other.R")', PARAMETERS, "scenario.txt, line 2: .* not a plain assignment"),
        ("seed = sample(5)", PARAMETERS, "line 2"),
        ("", 'x "" q (1, 2)', "parameters.txt, line 1: expected name"),
        ("", 'x "" i (1, 9) | system("ls")', "line 1: .*the function system is not among"),
        ("", 'x "" i (1, 9) | y == 1', "there is no parameter 'y'"),
        ('targetEvaluator = "e"', PARAMETERS, "targetEvaluator is not supported"),
        ('targetRunner = "gone"', PARAMETERS, "targetRunner: there is no file"),
        ("capping = 1", PARAMETERS, "capping needs boundMax"),
    ],
)
def test_what_cannot_be_read_is_refused_by_line(tmp_path, lines, parameters, message):
    """No R code is run."""
    with pytest.raises(ValueError, match=message):
        shoptune.tune(scenario(tmp_path, lines, parameters), out=tmp_path / "out")
