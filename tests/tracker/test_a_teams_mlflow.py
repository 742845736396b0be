"""A study among a team's own experiments and runs."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from support import SHOPTUNE, free_port

import shoptune
from shoptune.pipelines.errors import StudyError
from shoptune.tracker.client import open_client
from shoptune.tracker.ui import serving

OPTIONS = {"runs": 5, "workers": 0, "progress": False, "changes": {"stages": ["search"]}}
NESTED = """
import sys
import shoptune, shoptune.tracker.client
import mlflow

def objective(trial):
    return trial.suggest_float("x", 0, 1)

mlflow.set_tracking_uri(sys.argv[1])
mlflow.set_experiment("team")
with mlflow.start_run(run_name="mine") as mine:
    for out, options in {"nested": {}, "apart": {"experiment": "other"}}.items():
        result = shoptune.tune(objective, runs=5, workers=0, out=out, **options)
        print(result.mlflow.run_id)
print(mine.info.run_id)
"""


def objective(trial):
    return trial.suggest_float("x", 0, 1)


def test_a_study_has_its_experiment_and_its_tags_and_takes_new_values(store, tmp_path):
    place = {"out": tmp_path / "out", "tracking_uri": store, "experiment": "team/churn"}
    client = open_client(store)
    for tags in ({"owner": "ada", "try": 1}, {"owner": "ada", "try": 2}):
        result = shoptune.tune(objective, tags=tags, **place, **OPTIONS)
        run = client.get_run(result.mlflow.run_id)
        assert run.data.tags.items() >= {("owner", "ada"), ("try", str(tags["try"]))}
    assert client.get_experiment(run.info.experiment_id).name == "team/churn"
    with pytest.raises(StudyError, match="sets the tag 'verdict'"):
        shoptune.tune(objective, tags={"verdict": "good"}, **place, **OPTIONS)


def test_a_study_is_nested_in_the_callers_run_unless_it_names_another_experiment(store, tmp_path):
    command = [sys.executable, "-c", NESTED, store]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    nested, apart, mine = map(open_client(store).get_run, done.stdout.split())
    assert nested.data.tags["mlflow.parentRunId"] == mine.info.run_id
    assert nested.info.experiment_id == mine.info.experiment_id != apart.info.experiment_id
    assert "mlflow.parentRunId" not in apart.data.tags
    assert mine.info.status == "FINISHED"


LOGGING = """
import os
import shoptune.tracker.client
import mlflow
from sklearn import datasets, tree

DATA = datasets.load_iris(return_X_y=True)

def solve(params, seed):
    mlflow.log_params(params | {"seed": "mine", "twice": 2 * params["x"]})
    for step in range(3):
        mlflow.log_metrics({"loss": params["x"] + step, "cost": -1}, step=step)
    mlflow.set_tag("owner", "ada")
    mlflow.log_text(str(params["x"]), "notes/x.txt")
    with mlflow.start_run(nested=True):
        mlflow.log_param("fold", 1)
    assert params["x"] != 2
    return params["x"]

def fit(params):
    mlflow.sklearn.autolog(log_models=False, silent=True)
    with mlflow.start_run():
        model = tree.DecisionTreeClassifier(max_depth=params["x"]).fit(*DATA)
        mlflow.sklearn.log_model(
            model, name="model", serialization_format="pickle", pip_requirements=[]
        )
    return 2 - model.score(*DATA)
"""


LATE_IMPORT = """
import importlib.util

def solve(trial):
    assert importlib.util.find_spec("mlflow")
    trial.set_user_attr("who", "ada")
    trial.set_user_attr("shape", {"layers": [1, 2]})
    trial.set_user_attr("confusion", [[5, 1], [2, 7]])
    trial.set_user_attr("cost", 99)
    import shoptune.tracker.client
    import mlflow

    mlflow.log_metric("twice", 2 * trial.suggest_int("x", 1, 4))
    return trial.params["x"]
"""


def logging_study(folder, name, code=LOGGING):
    (folder / "logs.py").write_text(code)
    study = {"target": {"python": f"{folder}/logs.py:{name}", "deterministic": True}}
    return study | {"parameters": {"x": [1, 2, 3, 4]}, "stages": ["search"], "budget": {"runs": 4}}


def single_runs(result, store):
    client, frame = open_client(store), result.frame()
    return {x: client.get_run(id_) for x, id_ in zip(frame.x, frame.mlflow_run_id, strict=True)}


def test_what_a_function_logs_on_ray_waits_and_then_lands_on_its_own_run(ray, store, tmp_path):
    out, client = tmp_path / "out", open_client(store)
    study = logging_study(tmp_path, "solve")
    shoptune.tune(study, out=out, tracking_uri="none", progress=False)
    shoptune.sync(out, tracking_uri=store)
    runs = single_runs(shoptune.tune(out, tracking_uri=store, progress=False), store)
    assert sorted(runs) == [1, 2, 3, 4]
    for x, run in runs.items():
        run_id, params = run.info.run_id, run.data.params
        assert params.items() >= {("x", str(x)), ("twice", str(2 * x)), ("run2.fold", "1")}
        assert (params["logged_seed"], run.data.tags["owner"]) == ("mine", "ada")
        assert (run.data.metrics.get("cost", 2), run.data.metrics["logged_cost"]) == (x, -1)
        assert [each.value for each in client.get_metric_history(run_id, "loss")] == [
            x,
            x + 1,
            x + 2,
        ]
        assert Path(client.download_artifacts(run_id, "notes/x.txt", tmp_path)).read_text() == str(
            x
        )
    assert not [*tmp_path.glob("mlflow.db"), *tmp_path.glob("mlruns")]


def test_a_function_that_imports_mlflow_itself_logs_while_the_server_is_down(ray, store, tmp_path):
    """Its user attributes that are no numbers become tags."""
    port, study = free_port(), logging_study(tmp_path, "solve", LATE_IMPORT)
    uri = f"http://127.0.0.1:{port}"
    result = shoptune.tune(study, out=tmp_path / "out", tracking_uri=uri, progress=False)
    assert result.failed == 0
    with serving(store, port):
        shoptune.sync(result.folder)
        runs = single_runs(result, uri)
    assert {x: run.data.metrics["twice"] for x, run in runs.items()} == {1: 2, 2: 4, 3: 6, 4: 8}
    assert runs[1].data.tags["confusion"] == "[[5, 1], [2, 7]]"
    assert (runs[1].data.metrics["cost"], runs[1].data.metrics["user_attr_cost"]) == (1, 99)
    assert runs[1].data.tags.items() >= {("who", "ada"), ("shape", '{"layers": [1, 2]}')}
    assert not [*tmp_path.glob("mlflow.db"), *tmp_path.glob("mlruns")]


def test_a_dry_run_stores_nothing_of_what_its_function_logs(tmp_path):
    (tmp_path / "s.yaml").write_text(json.dumps(logging_study(tmp_path, "solve", LATE_IMPORT)))
    command = [SHOPTUNE, "tune", "s.yaml", "--dry-run", "--workers", "0"]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert {path.name for path in tmp_path.iterdir()} <= {"s.yaml", "logs.py", "__pycache__"}


IN_A_RUN = """
import sys
import shoptune, logs
import mlflow

mlflow.set_tracking_uri(sys.argv[1])
mlflow.set_experiment("team")
with mlflow.start_run() as earlier:
    mlflow.log_param("offset", 1)

def fit(params):
    return logs.fit(params) + int(mlflow.get_run(earlier.info.run_id).data.params["offset"])

with mlflow.start_run() as mine:
    options = {"parameters": {"x": [1, 2, 3, 4]}, "changes": {"stages": ["search"]}}
    result = shoptune.tune(fit, runs=4, workers=0, **options)
    assert mlflow.active_run().info.run_id == mine.info.run_id and not result.failed
for row in result.frame().itertuples():
    logged = mlflow.get_run(row.mlflow_run_id).data
    assert (logged.params["max_depth"], "training_score" in logged.metrics) == (str(row.x), True)
    assert mlflow.sklearn.load_model(f"runs:/{row.mlflow_run_id}/model").max_depth == row.x
strays = mlflow.search_runs(search_all_experiments=True)["tags.shoptune.kind"].isna().sum()
assert (strays, mlflow.get_run(mine.info.run_id).data.params) == (2, {})
"""


def test_autolog_and_a_model_land_there_too_and_older_runs_can_be_read(store, tmp_path):
    logging_study(tmp_path, "fit")
    (tmp_path / "script.py").write_text(IN_A_RUN)
    command = [sys.executable, "script.py", store]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
