import io
import json

import pandas as pd
import pytest
import requests
from support import (
    TOKEN,
    browser_page,
    cli,
    leaves,
    mlflow_runs,
    service,
    timeless,
)

from shoptune.pipelines.storage.ledger import Ledger

pytestmark = pytest.mark.services

SLOW = """
import os, random, time
def solve(params, instance, seed):
    assert "SHOPTUNE_TOKEN" not in os.environ
    time.sleep(0.1)
    noise = random.Random(f"{params} {seed}").random()
    return {"cost": params["x"] + noise / 9 + len(open(instance).read()), "worker": os.getpid()}
"""
X = {"x": {"type": "float", "range": [0, 1]}}
STUDY = {
    "target": {"registered": "slow"},
    "instances": ["data/a.txt"],
    "stages": ["search"],
    "budget": {"runs": 100},
}
FILES = {"data/a.txt": "abc"}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("service")
    (folder / "slow.py").write_text(SLOW)
    (folder / "targets.yaml").write_text(
        json.dumps({"slow": {"target": {"python": "slow.py:solve"}, "parameters": X}})
    )
    return folder


def runs_of(api, study_id):
    return pd.read_csv(io.StringIO(api.ask("GET", f"/{study_id}/runs").text))


def test_two_studies_share_the_cluster_and_survive_the_services_death(home):
    """After a restart they end as an undisturbed one does, with each run in MLflow once."""
    with service(home) as api:
        # It must still have runs to make when the second study has ended, however late that is.
        first = api.submit(STUDY | {"budget": {"runs": 3000}, "name": "long"}, FILES).json()["id"]
        api.reach(first, runs=20)
        second = api.submit(STUDY, FILES).json()["id"]
        api.reach(second, runs=30)
        api.process.kill()
    with Ledger(home / "service" / "studies" / first / "out") as ledger:
        workers = [record.outcome.metrics["worker"] for record in ledger.history.runs]
    assert (len(set(workers)), len(set(workers[-15:]))) == (2, 1)

    with service(home, "--no-ui") as api:
        api.reach(second, state="done")
        assert api.ask("POST", f"/{first}/cancel").json()["state"] == "cancelled"
        calm = api.submit(STUDY | {"name": "calm"}, FILES).json()["id"]
        api.reach(calm, state="done")
        ours, theirs = (
            timeless(runs_of(api, each)).drop(columns=["worker", "instance"])
            for each in (second, calm)
        )
        pd.testing.assert_frame_equal(ours, theirs)
        place = api.ask("GET", f"/{second}/best").json()["mlflow"]
        assert len(leaves(mlflow_runs(place["tracking_uri"], place["experiment_id"]))) == len(ours)

        stopped_at = api.ask("GET", f"/{first}").json()["runs"]
        assert api.ask("GET", f"/{first}/best").status_code == 409
        api.ask("POST", f"/{first}/resume")
        api.reach(first, runs=stopped_at + 1)
        api.ask("POST", f"/{first}/cancel")


@pytest.fixture(scope="class")
def api(home):
    with service(home, "--no-ui", "--root", "other") as running:
        yield running


class TestARunningService:
    def test_the_client_submits_a_study_with_its_files(self, api, tmp_path):
        """Its result, its report and a rerun are then to be had."""
        (tmp_path / "shop 1.txt").write_text("2 2\n1 2\n3 4\n")
        study = {
            "target": {"solver": "pso", "evaluations": 50},
            "instances": ["*.txt"],
            "stages": ["search"],
        }
        (tmp_path / "s.yaml").write_text(json.dumps(study))
        where = ["--url", api.url, "--token", TOKEN]
        done = json.loads(
            cli("submit", tmp_path / "s.yaml", "--runs", 20, "--wait", "--json", *where).stdout
        )
        assert (done["state"], "delta" in done["result"]["best"]) == ("done", True)
        assert done["id"] in cli("status", *where).stdout
        assert "done" in cli("cancel", done["id"], *where).stdout
        assert "<h1>s</h1>" in api.ask("GET", f"/{done['id']}/report").text
        api.reach(again := api.ask("POST", f"/{done['id']}/rerun").json()["id"], state="done")
        assert api.ask("GET", f"/{again}/best").json()["differences"] == 0

    def test_every_request_needs_the_token(self, api):
        """As a browser's password it is good for reading only."""
        for path in ("/studies", "/docs", "/openapi.json", "/nothing"):
            assert requests.get(api.url + path).status_code == 401
        assert api.ask("POST", body={"study": "x"}, token="wrong").status_code == 401
        assert requests.get(f"{api.url}/studies", auth=("", TOKEN)).status_code == 200
        assert requests.post(f"{api.url}/studies/x/cancel", auth=("", TOKEN)).status_code == 401

    def test_its_documentation_opens_without_other_hosts(self, api):
        """The browser can reach nothing but the service."""
        with browser_page() as page:
            page.set_extra_http_headers({"Authorization": f"Bearer {TOKEN}"})
            page.goto(f"{api.url}/docs")
            assert page.get_by_text("/cancel").first.inner_text().endswith("/cancel")

    @pytest.mark.parametrize(
        ("changes", "files", "status", "message"),
        [
            ({"target": {"python": "x.py:f"}}, FILES, 403, "runs no submitted code"),
            (
                {"target": {"registered": "slow", "command": "true"}},
                FILES,
                403,
                "no submitted code",
            ),
            ({"target": {"solver": "pso", "python": "x.py:f"}}, FILES, 422, "exactly one of"),
            ({"target": {"solver": "x.py:f"}}, FILES, 403, "no submitted code"),
            ({"target": {"solver": "pso", "algorithms": ["x.py:f"]}}, FILES, 403, "no submitted"),
            ({"search": {"sampler": "os:getcwd"}}, FILES, 403, "no submitted code"),
            ({"target": {"registered": "fast"}}, FILES, 422, "there are slow"),
            ({}, {"../a.txt": ""}, 422, "inside the study's folder"),
            ({}, {"/tmp/a.txt": ""}, 422, "inside the study's folder"),
            ({"instances": ["../../../../slow.py"]}, FILES, 422, "inside the study's folder"),
            ({"instances": ["~"]}, FILES, 422, "inside the study's folder"),
            ({"instances": ["slow.py"]}, FILES, 422, "none of the files that were sent"),
            (
                {"instances": {"train": ["a.txt"], "table": "../t.csv"}},
                FILES,
                422,
                "inside the study's",
            ),
            ({"derived": {"path": "'/etc'"}}, FILES, 422, "only the operator"),
            ({"parameters": {"x": ["../targets.yaml", "b"]}}, FILES, 422, "for a path"),
            ({"parameters": {"out": [1, 2]}}, FILES, 422, "slow has no 'out'"),
            ({"resources": {"cpus": 3}}, FILES, 422, "no node has"),
            ({"name": "../x"}, FILES, 422, "cannot name a folder"),
            ({"budget": {"runs": 5001}}, FILES, 413, "the limit is 5,000"),
            ({"instances": ["balanced:500x500"]}, FILES, 413, "operations"),
            (
                {"target": {"solver": "pso", "seconds": 1e6}, "instances": ["tai_4x4_1"]},
                {},
                413,
                "target.seconds",
            ),
            ({}, {"data/a.txt": "x" * 10**6}, 413, "may have 1,000,000 bytes"),
        ],
    )
    def test_refusals(self, api, home, changes, files, status, message):
        """Each says why, and leaves nothing behind."""
        before = set((home / "other").rglob("*.txt"))
        answer = api.submit(STUDY | changes, files)
        assert (answer.status_code, message in answer.json()["detail"]) == (status, True), (
            answer.text
        )
        assert set((home / "other").rglob("*.txt")) == before

    def test_a_full_queue_and_an_unknown_id(self, api):
        """Cancelling makes room."""
        answers = [api.submit(STUDY, FILES) for _ in range(4)]
        assert [answer.status_code for answer in answers] == [201, 201, 201, 429]
        for answer in answers[:3]:
            api.ask("POST", f"/{answer.json()['id']}/cancel")
        assert api.ask("POST", "/unknown/resume").status_code == 404
