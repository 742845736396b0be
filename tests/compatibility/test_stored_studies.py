"""What a release stored opens whole in every later one."""

import json
import re
import shlex
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
import releases
import typer
from scipy.stats import gmean
from support import leaves, mlflow_runs, service

import shoptune
from shoptune.cli import app
from shoptune.pipelines.tracking.entries import SHORTLIST
from shoptune.solvers.algorithms import ALGORITHMS
from shoptune.solvers.parameters import Number
from shoptune.tracker.client import open_client

FINISHED = ["finished", "pareto", "timed", "compared", "irace"]


@pytest.fixture(params=releases.RELEASES)
def release(request, tmp_path, monkeypatch):
    """The release's name. Its files are in the current folder."""
    monkeypatch.chdir(releases.unpack(request.param, tmp_path))
    return request.param


def run_command(line, capsys):
    capsys.readouterr()
    assert not typer.main.get_command(app).main(shlex.split(line), standalone_mode=False)
    return capsys.readouterr().out


def as_exported(name):
    """Return the runs as the release itself exported them."""
    return pd.read_csv(f"exports/{name}.csv")


def assert_runs_kept(name):
    """Every recorded run is still there, once, and MLflow has each run of the study once."""
    keys = ["stage", "config", "instance", "seed"]
    before, now = as_exported(name), shoptune.export(f"runs/{name}")
    kept = before.merge(now, on=keys, validate="one_to_one", suffixes=("", "_now"))
    assert len(kept) == len(before)
    assert kept.cost_now.tolist() == pytest.approx(kept.cost.tolist(), rel=0, abs=0, nan_ok=True)
    assert kept.seconds_now.tolist() == kept.seconds.tolist()
    place = shoptune.sync(f"runs/{name}")
    logged = leaves(mlflow_runs(place.tracking_uri, place.experiment_id))
    assert sorted(run.info.run_id for run in logged) == sorted(now.mlflow_run_id)
    assert set(before.mlflow_run_id.dropna()) <= set(now.mlflow_run_id)
    return now


@pytest.mark.parametrize("name", FINISHED)
def test_a_finished_study_exports_and_reports(release, name, capsys):
    """The export is the same to the letter, and the report names the same best configuration."""
    assert run_command(f"export runs/{name}", capsys) == Path(f"exports/{name}.csv").read_text()
    best = Path(f"runs/{name}/results/best.csv")
    before = pd.read_csv(best).to_numpy()[:, :2].tolist()
    best.unlink()
    assert f"<h1>{name}</h1>" in shoptune.report(f"runs/{name}").read_text()
    assert pd.read_csv(best).to_numpy()[:, :2].tolist() == before


def test_a_verdict_of_the_first_release_is_worked_out_anew(tmp_path, monkeypatch):
    """The report and the summary beside it get the geometric means, and say so."""
    monkeypatch.chdir(releases.unpack("524de6b", tmp_path))
    page = shoptune.report("runs/finished").read_text()
    summary = Path("runs/finished/results/summary.txt").read_text()
    best = int(re.search(r"Best configuration, config (\d+)", summary)[1])
    means = as_exported("finished").query("stage == 'confirm'").groupby("config").cost.agg(gmean)
    assert f"Geometric mean cost {means[best]:.6g} against" in summary
    assert "in the corrected way" in summary
    assert "in the corrected way" in page


@pytest.mark.parametrize("name", ["finished", "pareto", "compared", "interrupted"])
def test_sync_gives_a_stored_study_its_ranks_and_views(release, name):
    """Its runs and configurations keep their metrics, parameters and tags."""
    store = f"sqlite:///{Path(f'runs/{name}/mlflow.db').absolute()}"
    before = {run.info.run_id: run.data for run in mlflow_runs(store, "1")}
    place = shoptune.sync(f"runs/{name}")
    after = {run.info.run_id: run.data for run in mlflow_runs(store, "1")}
    for run_id, old in before.items():
        new, corrected = after[run_id], run_id == place.run_id
        assert old.params == new.params
        assert old.metrics.keys() <= new.metrics.keys()
        # A failed run now counts in the mean as the report says that it does, and the finalists
        # come first.
        restated = {"rank", "mean_cost"} if new.metrics.get("failed") else {"rank"}
        kept = {k: v for k, v in old.metrics.items() if k not in restated}
        assert corrected or kept == pytest.approx({k: new.metrics[k] for k in kept})
        changed = {key for key, _ in old.tags.items() - new.tags.items()}
        follows_rank = {"shoptune.shortlist"} if new.metrics.get("rank", 0) > SHORTLIST else set()
        assert changed <= {"mlflow.note.content", "mlflow.runName", *follows_rank}
        assert old.tags["mlflow.runName"] in new.tags["mlflow.runName"].split(" · ")

    ranked = {run.metrics["rank"]: id_ for id_, run in after.items() if "rank" in run.metrics}
    assert sorted(ranked) == list(range(1, len(ranked) + 1))
    assert after[ranked[1]].tags["shoptune.role"] == "best"
    finalists = after[place.run_id].tags.get("shoptune.best", ranked[1]).split(",")
    assert finalists == [ranked[rank] for rank in range(1, len(finalists) + 1)]
    assert after[place.run_id].tags["state"] == ("stopped" if name == "interrupted" else "finished")
    views = open_client(store).get_experiment("1").tags
    assert f"mlflow.sharedViewState.leaderboard-{place.run_id[-12:]}" in views


def test_commands_print_the_json_keys_that_they_did(ray, release, capsys):
    """The studies among them are finished, so they resume without a new run."""
    for line, keys in releases.recorded(release, "surface")["json_keys"].items():
        printed = json.loads(run_command(f"{line} --json", capsys))
        assert set(keys) <= set(releases.key_paths(printed)), line
    for name in FINISHED:
        assert len(shoptune.export(f"runs/{name}")) == len(as_exported(name))


@pytest.mark.parametrize("name", ["finished", "irace"])
def test_a_folder_alone_resumes_its_study(release, name):
    """It is finished, so no run is made, and it had no fault to warn of."""
    result = shoptune.tune(f"runs/{name}", progress=False)
    assert result.runs == len(as_exported(name))
    assert "warnings" not in result.to_dict()


def test_a_finished_study_reruns_and_extends(ray, release):
    """MLflow alone is enough for the rerun."""
    assert shoptune.rerun("runs/finished", top=2, progress=False).identical
    longer = shoptune.tune("finished.yaml", runs=120, progress=False)
    assert 110 <= assert_runs_kept("finished").stage.isin(["taguchi", "search"]).sum() <= 120

    store = f"sqlite:///{Path('runs/pareto/mlflow.db').absolute()}"
    Path("runs/pareto/ledger.db").unlink()
    leaf = as_exported("pareto").query("status == 'ok'").mlflow_run_id.iloc[-1]
    again = shoptune.rerun(leaf, tracking_uri=store, progress=False)
    assert (again.runs, again.identical, longer.gain.verdict) == (1, True, "better")


@pytest.fixture
def swarm_has_a_new_parameter(monkeypatch):
    swarm = ALGORITHMS["pso"]
    parameters = {**swarm.parameters, "novelty": Number(default=0.0, range=(0, 1))}
    monkeypatch.setitem(ALGORITHMS, "pso", replace(swarm, parameters=parameters))


@pytest.mark.parametrize("solver", ["as released", "with a new parameter"])
def test_a_study_interrupted_in_mid_search_resumes(ray, release, solver, request):
    """A parameter that its solver has gained since is not tuned, and is no reason to refuse."""
    if solver != "as released":
        request.getfixturevalue("swarm_has_a_new_parameter")
    assert set(as_exported("interrupted").stage) == {"taguchi", "search"}
    result = shoptune.tune("interrupted.yaml", progress=False)
    runs = assert_runs_kept("interrupted")
    assert 140 <= (runs.stage != "confirm").sum() <= 150
    assert (result.gain.pairs, "novelty" in runs) == (3, False)
    assert shoptune.rerun(result.folder, progress=False).identical


def test_a_comparison_extends_after_its_solver_has_gained_a_parameter(
    ray, release, swarm_has_a_new_parameter
):
    """The contenders are the ones that ran before, so their runs count."""
    shoptune.tune("compared.yaml", changes={"compare.seeds": 3}, progress=False)
    runs = assert_runs_kept("compared")
    assert (len(runs), runs.config.nunique()) == (18, 2)


def test_a_solver_that_was_mended_since_runs_as_it_did(ray, release, capsys):
    """The comparison has runs of `em`, which allowed duplicates in the first release."""
    assert shoptune.rerun("runs/compared", top=2, progress=False).identical
    printed = run_command("best runs/compared --top 2 --format args", capsys)
    assert ("duplicates=allowed" in printed) == (release == "524de6b")


@pytest.mark.parametrize("release_name", releases.RELEASES)
def test_studies_outlive_a_change_of_presets_and_ready_made_files(
    ray, release_name, tmp_path, monkeypatch, capsys
):
    """The same commands find the same folders, need no new run, and rerun alike."""
    monkeypatch.chdir(releases.unpack(release_name, tmp_path, releases.SOLVER_ARCHIVE))

    def counts():
        return {folder: len(shoptune.export(folder)) for folder in Path("runs").iterdir()}

    before = counts()
    for line in releases.SOLVER_STUDIES:
        run_command(line, capsys)
    assert counts() == before
    for folder in before:
        assert shoptune.rerun(folder, top=3, progress=False).identical


def test_a_new_parameter_that_the_user_lists_is_a_change(release, swarm_has_a_new_parameter):
    """It is refused, not dropped."""
    with pytest.raises(ValueError, match=r"parameters\.novelty"):
        shoptune.tune("interrupted.yaml", changes={"parameters.novelty": 0.5})


@pytest.mark.services
def test_a_service_carries_on_in_its_folder(release, tmp_path):
    """Its routes and their answers' keys are all there, and unfinished studies finish."""
    shutil.rmtree("runs")
    surface = releases.recorded(release, "surface")
    with service(tmp_path, "--no-ui") as api:
        for path, keys in surface["answer_keys"].items():
            answer = api.ask("GET", path.removeprefix("/studies")).json()
            assert set(keys) <= set(releases.key_paths(answer)), path
            if "summary" in answer and release == "524de6b":
                assert "in the corrected way" in answer["summary"]
        assert set(surface["routes"]) <= set(releases.routes(api.openapi()))

        studies = [study for study in api.ask("GET").json() if not study["rerun_of"]]
        ids = {study["name"]: study["id"] for study in studies}
        api.ask("POST", f"/{ids['cancelled']}/resume")
        again = api.ask("POST", f"/{ids['done']}/rerun").json()["id"]
        for each in (ids["running"], ids["cancelled"], again):
            api.reach(each, state="done")
        assert api.ask("GET", f"/{again}/best").json()["differences"] == 0
        assert [api.ask("GET", f"/{each}").json()["runs"] for each in ids.values()] == [
            pytest.approx(38, abs=2)
        ] * 3


def test_a_stored_front_lets_another_member_be_chosen_and_the_budget_be_raised(release):
    """Its several searches have become one step."""
    options = {"workers": 0, "tracking_uri": "none", "progress": False}
    stored = shoptune.tune("pareto.yaml", **options)
    cheapest = min(stored.pareto, key=lambda member: member["objectives"]["cost"])
    where = f"cost <= {cheapest['objectives']['cost']!r}"
    assert shoptune.tune("pareto.yaml", where=where, **options).best == cheapest["params"]
    budget = stored.frame().stage.isin(["taguchi", "search"]).sum() + 30
    raised = shoptune.tune("pareto.yaml", runs=int(budget), **options)
    assert raised.frame().stage.isin(["taguchi", "search"]).sum() == budget
