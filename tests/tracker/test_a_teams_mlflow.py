"""A study among a team's own experiments and runs."""

import subprocess
import sys

import pytest

import shoptune
from shoptune.pipelines.errors import StudyError
from shoptune.tracker.client import open_client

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
