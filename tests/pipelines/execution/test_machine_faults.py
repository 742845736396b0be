"""A fault of the machine is never the configuration's."""

import math
import re
import shutil
import subprocess
import tempfile
from contextlib import chdir, nullcontext
from functools import partial
from itertools import count

import pandas as pd
import pytest
from support import mlflow_runs, timeless

import shoptune
from shoptune.pipelines.storage.ledger import Ledger

SOLVER = """#!/bin/sh
echo >> "$HOME_OF_TEST/calls"
# Of two runs that start together neither may count exactly 25, and only one can make the folder.
[ "$(wc -l < "$HOME_OF_TEST/calls")" -ge 25 ] && mkdir "$HOME_OF_TEST/struck" 2> /dev/null &&
  sh "$HOME_OF_TEST/fault.sh"
[ -e "$HOME_OF_TEST/no-licence" ] && { echo "licence server is down" >&2; exit 7; }
size=$(cat "$1") && ./helper.sh && cat settings.txt > /dev/null && echo "$2" > last.txt || exit 2
awk "BEGIN { print $size * (1 + ($2 - 0.3) ^ 2) + $3 % 10 / 100 }"
"""
STUDY = """
target: {command: "./solver.sh {instance} {x} {seed}"}
instances: [inst]
parameters: {x: {type: float, range: [0, 1], default: 0.9}}
stages: [search, confirm]
budget: {runs: 50}
confirm: {seeds: 2, finalists: 1}
"""
# What happens during the 25th run, what puts it right, and what the error must say.
FAULTS = {
    "instances away": ("mv inst away", "mv away inst", r"the instance inst/\d.txt is gone"),
    "instance edited": ("echo 9 > inst/1.txt", "echo 10 > inst/1.txt", "inst/1.txt has changed"),
    "solver rebuilt": (
        "sed -i s/0.3/0.8/ solver.sh",
        "sed -i s/0.8/0.3/ solver.sh",
        "the file solver.sh has changed",
    ),
    "helper rebuilt": ("echo >> helper.sh", "truncate -s -1 helper.sh", "helper.sh has changed"),
    "not executable": ("chmod -x solver.sh", "chmod +x solver.sh", "lost its permissions"),
    "outage": ("touch no-licence", "rm no-licence", "all runs fail.*licence server is down"),
}


def prepared(folder, fault=":"):
    (folder / "inst").mkdir(parents=True)
    files = {"solver.sh": SOLVER.replace("$HOME_OF_TEST", str(folder)), "study.yaml": STUDY}
    files |= {"helper.sh": "#!/bin/sh\n", "settings.txt": "a", "last.txt": ""}
    files |= {f"inst/{number}.txt": f"{number}0\n" for number in (1, 2, 3)}
    for name, text in files.items():
        (folder / name).write_text(text)
        (folder / name).chmod(0o755 if name.endswith(".sh") else 0o644)
    options = {"out": folder / "out", "tracking_uri": "none", "progress": False, "workers": 0}
    run = partial(shoptune.tune, folder / "study.yaml", **options)
    # A file that the solver names, and that is there at the start, would be watched.
    (folder / "solver.sh").write_text(files["solver.sh"].replace("fault.sh", "fault.$((1+1))"))
    (folder / "fault.2").write_text(fault)
    return run


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    result = prepared(tmp_path_factory.mktemp("undisturbed"))()
    assert (result.failed, "warnings" in result.to_dict()) == (0, False)
    return result


def assert_ends_as(undisturbed, resumed):
    runs = timeless(resumed.frame())
    assert 0 < (runs.status == "lost").sum() < 40
    counted = runs[runs.status != "lost"].drop(columns="error").reset_index(drop=True)
    pd.testing.assert_frame_equal(counted, timeless(undisturbed.frame()))
    assert (resumed.best, resumed.gain, resumed.failed) == (undisturbed.best, undisturbed.gain, 0)


@pytest.mark.parametrize("name", FAULTS)
def test_the_study_stops_with_the_cause_and_resumes_as_if_undisturbed(undisturbed, tmp_path, name):
    fault, remedy, message = FAULTS[name]
    run = prepared(tmp_path, fault)
    with pytest.raises(RuntimeError, match=f"the study has stopped, because .*{message}"):
        run()
    subprocess.run(remedy, shell=True, cwd=tmp_path, check=True)
    assert_ends_as(undisturbed, run())


def test_runs_of_an_outage_that_is_soon_over_are_made_again(tmp_path, caplog):
    """The batch is wide enough to outlast it."""
    wide = {"search.width": 12}
    undisturbed = prepared(tmp_path / "undisturbed")(changes=wide)
    run = partial(prepared(tmp_path, "touch no-licence"), changes=wide)
    solver = (tmp_path / "solver.sh").read_text()
    over = '[ "$(wc -l < calls)" = 29 ] && rm no-licence\n'
    (tmp_path / "solver.sh").write_text(solver.replace("[ -e", over + "[ -e"))
    assert_ends_as(undisturbed, run())
    assert "4 runs in a row failed (licence server is down)" in caplog.text


@pytest.mark.parametrize(("fails_alone", "most_blamed"), [(0, 0), (3, 3)])
def test_an_outage_stops_a_search_that_makes_one_run_at_a_time(tmp_path, fails_alone, most_blamed):
    """After a failure of a configuration's own, it takes a few in a row to raise a doubt."""
    calls = count(1)

    def cost(params, seed):
        call = next(calls)
        return math.nan if call == fails_alone or call >= 12 else params["x"] + seed / 1e10

    options = {"out": tmp_path, "workers": 0, "tracking_uri": "none", "progress": False}
    with pytest.raises(RuntimeError, match="all runs fail"):
        shoptune.tune(
            cost, parameters={"x": {"type": "float", "range": [0, 1]}}, runs=40, **options
        )
    with Ledger(tmp_path) as ledger:
        statuses = [run.outcome.status for run in ledger.history.runs]
    assert statuses[10:].count("failed") <= most_blamed


def test_a_fault_stops_a_study_on_ray_too(ray, undisturbed, tmp_path):
    run = partial(prepared(tmp_path, "mv inst away"), workers=2)
    with pytest.raises(RuntimeError, match="is gone"):
        run()
    (tmp_path / "away").rename(tmp_path / "inst")
    assert_ends_as(undisturbed, run())


def test_a_vanished_temporary_folder_stops_it(undisturbed, tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.delenv("RAY_TMPDIR", raising=False)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    run = prepared(tmp_path, f"rm -r {scratch}")
    with pytest.raises(RuntimeError, match=f"the study has stopped, because .*{scratch}"):
        run()
    scratch.mkdir()
    assert_ends_as(undisturbed, run())


def test_a_file_that_is_only_touched_stops_nothing(undisturbed, tmp_path):
    result = prepared(tmp_path, "touch solver.sh inst/*")()
    pd.testing.assert_frame_equal(timeless(result.frame()), timeless(undisturbed.frame()))


def test_a_data_file_that_changes_late_may_be_output_and_earns_a_warning(tmp_path):
    summary = prepared(tmp_path, "echo b > settings.txt")().summary()
    assert re.search(r"the file settings.txt has changed after \d+ runs", summary)
    assert "last.txt" not in summary


@pytest.mark.parametrize("listed", [[], ["log.txt"]])
def test_a_commands_first_argument_may_be_its_output_unless_it_is_listed(tmp_path, listed):
    (tmp_path / "log.txt").write_text("")
    (tmp_path / "solver.sh").write_text('#!/bin/sh\necho "$2" | tee -a "$1"')
    (tmp_path / "solver.sh").chmod(0o755)
    study = {"target": {"command": "./solver.sh log.txt {k}", "files": listed}}
    study |= {"parameters": {"k": [1, 2]}, "stages": ["taguchi"], "budget": {"runs": 2}}
    stops = pytest.raises(RuntimeError, match=r"log\.txt has changed") if listed else nullcontext()
    with chdir(tmp_path), stops:
        summary = shoptune.tune(study, workers=0, tracking_uri="none", progress=False).summary()
        assert "log.txt has changed" in summary


def test_failures_that_are_the_configurations_own_stay_failures(tmp_path):
    """Every run of confirm fails, on the test instance, but the earlier ones still work."""

    def cost(params, instance, seed):
        return math.nan if instance == "test" else params["x"] + seed / 1e10

    result = shoptune.tune(
        cost,
        parameters={"x": {"type": "float", "range": [0, 1]}},
        instances=["train"],
        test_instances=["test"],
        runs=20,
        out=tmp_path,
        workers=0,
        tracking_uri="none",
        progress=False,
    )
    assert result.failed == (result.frame().stage == "confirm").sum() > 0


def test_a_study_that_is_stopped_before_its_first_run_stays_one_study_in_mlflow(tmp_path, store):
    def cost(params):
        if not (tmp_path / "go").exists():
            raise KeyboardInterrupt
        return params["k"]

    options = {"out": tmp_path / "out", "workers": 0, "tracking_uri": store, "progress": False}
    run = partial(shoptune.tune, cost, parameters={"k": [1, 2]}, runs=4, **options)
    with pytest.raises(KeyboardInterrupt):
        run()
    shoptune.sync(tmp_path / "out")
    (tmp_path / "go").touch()
    logged = mlflow_runs(store, run().mlflow.experiment_id)
    assert [run.data.tags["state"] for run in logged if "state" in run.data.tags] == ["finished"]


@pytest.mark.parametrize("damage", ["emptied", "cut short", "text", *range(1, 14, 2)])
def test_a_damaged_ledger_gets_one_line_that_names_it(undisturbed, tmp_path, damage):
    """A number is a page that is zeroed. That may also be one which the command does not need."""
    folder = shutil.copytree(undisturbed.folder, tmp_path / "out")
    content = bytearray((folder / "ledger.db").read_bytes())
    if isinstance(damage, int):
        content[4096 * damage : 4096 * (damage + 1)] = bytes(4096)
    else:
        content = {"emptied": b"", "cut short": content[:9000], "text": b"x" * 999}[damage]
    (folder / "ledger.db").write_bytes(content)
    try:
        pd.testing.assert_frame_equal(shoptune.export(folder), undisturbed.frame())
    except ValueError as error:
        assert re.fullmatch(rf"{folder}/ledger.db is damaged \(.*", str(error))  # noqa: PT017
    else:
        assert isinstance(damage, int)
