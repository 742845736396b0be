"""The plan that a study prints, and the trial run with which `--dry-run` ends."""

import json
import re
import sys

import pytest
import typer

from shoptune.cli import app

SOLVER = """\
import sys, time
time.sleep(0.2)
print("best", 40 + float(sys.argv[3]), "after 7 restarts")
sys.exit(sys.argv[1] == "broken")
"""
STUDY = {
    "target": {"command": f"{sys.executable} solver.py {{instance}} {{params}}"},
    "instances": {"train": ["a"], "test": ["b", "c"]},
    "parameters": {"x": {"type": "float", "range": [0, 9], "default": 2}},
    "stages": ["search", "confirm"],
    "budget": {"runs": 80},
}


@pytest.fixture
def dry_run(ray, tmp_path, monkeypatch, capsys):
    """Return the exit code, the JSON and the text of a dry run."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "solver.py").write_text(SOLVER)

    def run(study, *options):
        (tmp_path / "study.yaml").write_text(json.dumps(study))
        words = ["tune", "study.yaml", "--dry-run", "--json", *options]
        code = typer.main.get_command(app).main(words, standalone_mode=False) or 0
        printed = capsys.readouterr()
        return code, json.loads(printed.out), printed.err

    return run


def test_it_shows_the_call_the_output_and_the_cost_as_it_was_read(dry_run, tmp_path):
    """So a user sees that the last number is not the cost. Nothing is left behind."""
    code, found, text = dry_run(STUDY)
    assert (code, found["plan"], found["runs"]) == (0, {"search": 80, "confirm": 120}, 200)
    for words in ("solver.py a --x 2", "best 42.0 after 7 restarts", "cost was read as 7."):
        assert words in text
    assert found["workers"] == 2
    assert found["estimated_seconds"] > 200 * 0.2 / 2
    assert sorted(path.name for path in tmp_path.iterdir()) == ["solver.py", "study.yaml"]
    assert dry_run(STUDY, "--set", "target.cost_pattern=best (\\S+)")[1]["trial"]["cost"] == 42


def test_a_run_that_fails_gives_no_estimate_and_the_exit_code_1(dry_run):
    code, found, text = dry_run(STUDY | {"instances": ["broken"]})
    assert (code, found["trial"]["status"], found["estimated_seconds"]) == (1, "failed", None)
    assert "The run failed" in text


def test_a_run_that_times_out_has_failed(dry_run):
    code, found, text = dry_run(STUDY, "--set", "target.time_limit=0.1")
    assert (code, found["trial"]["status"], found["estimated_seconds"]) == (1, "timeout", None)
    assert "raise the limit" in text


def test_several_objectives_are_shown_by_name(dry_run):
    """The first is not the number that the target calls its cost."""
    pattern = r"best (?P<size>\S+) after (?P<cost>\d+)"
    objectives = {"size": "maximize", "cost": "minimize"}
    target = STUDY["target"] | {"cost_pattern": pattern}
    _, found, text = dry_run(STUDY | {"target": target, "objectives": objectives}, "--runs", "200")
    assert found["trial"]["objectives"] == {"size": 42, "cost": 7}
    assert "size, to be maximised, was read as 42." in text


def test_a_budget_in_time_is_the_estimate(dry_run):
    _, found, text = dry_run(STUDY | {"stages": ["search"], "budget": {"seconds": 7200}})
    assert found["estimated_seconds"] == pytest.approx(7200, abs=60)
    assert "about 2 hours" in text
    assert (found["plan"], found["runs"]) == ({"search": None}, None)


def test_a_study_makes_no_more_runs_than_it_announced(tune, bowl, capsys):
    """The plan names each stage, and a raised budget says what is done already."""
    study = bowl | {"stages": ["taguchi", "search", "confirm", "ablation"]}
    first = tune(study, runs=80, progress=True)
    text = capsys.readouterr().err
    planned = {stage: int(runs) for stage, runs in re.findall(r"^  (\w+) +(\d+) runs", text, re.M)}
    made = first.frame().stage.value_counts()
    assert list(planned) == study["stages"]
    assert f"plans up to {sum(planned.values())} runs" in text
    assert planned["taguchi"] + planned["search"] == 80 >= made.taguchi + made.search
    assert made.confirm == planned["confirm"]
    assert first.runs <= sum(planned.values())
    tune(study, runs=100, progress=True)
    assert f"It resumes after {first.runs} runs." in capsys.readouterr().err


@pytest.mark.parametrize(
    ("runs", "confirm", "warning"),
    [(20, 10, "5 runs of each configuration is as a rule too few for a verdict"), (240, 120, None)],
)
def test_the_plan_says_when_confirm_is_too_small(dry_run, runs, confirm, warning):
    _, found, text = dry_run(STUDY | {"instances": ["a"], "budget": {"runs": runs}})
    assert found["plan"] == {"search": runs, "confirm": confirm}
    assert warning in text if warning else "keeps confirm small" not in text


def test_the_plan_counts_each_confirm_by_the_budget_that_it_had(tune, bowl, capsys):
    study = bowl | {"stages": ["search", "confirm"], "instances": ["a"], "confirm": {}}
    tune(study, runs=20)
    tune(study, runs=40, progress=True)
    assert re.search(r"confirm +30 runs", capsys.readouterr().err)


@pytest.mark.parametrize(("runs", "is_dropped"), [(8, True), (80, False)])
def test_the_plan_says_when_given_levels_get_no_design(tune, bowl, capsys, runs, is_dropped):
    tune({key: value for key, value in bowl.items() if key != "stages"}, runs=runs, progress=True)
    assert ("No design fits" in capsys.readouterr().err) == is_dropped
