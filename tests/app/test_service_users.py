"""A service with several users, one of whom has a damaged study or a stalled upload."""

import base64
import json
import re
import socket
from urllib.parse import urlsplit

import pytest
import requests
from support import TOKEN, cli, service

pytestmark = pytest.mark.services

X = {"type": "float", "range": [1, 2]}
STUDY = {
    "target": {"registered": "quick"},
    "stages": ["search"],
    "budget": {"runs": 4},
}
EXTERNAL = {"target": {"external": True}, "parameters": {"x": X}}
# Runs are added before the first ask, and only a study that is not open can be deleted.
TURNS = {("POST", "/runs"): -2, ("POST", "/ask"): -1, ("DELETE", ""): 1}
BODIES = {
    "/budget": STUDY["budget"],
    "/tell": {"id": 2, "result": 1.5},  # the added run has the first id
    "/renew": {"worker": "w", "holding": []},
    "/runs": {"table": base64.b64encode(b"x,cost\n1.5,2").decode()},
}


@pytest.fixture
def tokens(tmp_path):
    (tmp_path / "quick.py").write_text("def solve(params, instance): return params['x']")
    target = {"target": {"python": "quick.py:solve"}, "parameters": {"x": X}}
    (tmp_path / "targets.yaml").write_text(json.dumps({"quick": target}))
    (root := tmp_path / "service").mkdir()
    names = ("ada", "bob", "eve")
    return {name: cli("token", "add", name, "--root", root).stdout.strip() for name in names}


def submitted(api, token, **changes):
    return api.ask("POST", body={"study": json.dumps(STUDY | changes)}, token=token)


def answers(api, study_id, token):
    """Try every route that the service documents for a study."""
    routes = [
        (method.upper(), tail)
        for path, methods in api.openapi()["paths"].items()
        for tail in re.findall(r"^/studies/\{study_id\}(.*)", path)
        for method in methods
    ]
    return {
        f"{method} {tail}".strip(): api.ask(
            method, f"/{study_id}{tail}", BODIES.get(tail) if method == "POST" else None, token
        ).status_code
        for method, tail in sorted(routes, key=lambda route: TURNS.get(route, 0))
    }


def test_each_route_knows_the_owner_another_user_a_revoked_one_and_nobody(tokens, tmp_path):
    """The study was sent with its table. Damage to another, and a stalled upload, do no harm."""
    root = tmp_path / "service"
    for name in "ab":
        (tmp_path / f"{name}.txt").write_text(name)
    (tmp_path / "t.csv").write_text("instance,group\na,small\nb,large\n")
    instances = {"train": ["*.txt"], "table": "t.csv"}
    (tmp_path / "s.yaml").write_text(json.dumps(STUDY | {"instances": instances}))
    tails = ("", " /best", " /runs", " /report", " /logs", " /folder")
    reading = {f"GET{tail}": 200 for tail in tails} | {"GET /trials": 409}
    changing = {"POST /cancel": 200, "POST /budget": 200, "POST /rerun": 201, "DELETE": 409}
    changing |= {
        f"POST /{each}": 409 for each in ("resume", "ask", "tell", "renew", "runs", "sync")
    }
    with service(tmp_path, "--no-ui") as api:
        where = ["--url", api.url, "--token", tokens["ada"]]
        hers = cli("submit", tmp_path / "s.yaml", *where).stdout.strip()
        api.reach(hers, state="done")
        assert re.search(r"a.txt,.*,small|b.txt,.*,large", api.ask("GET", f"/{hers}/runs").text)
        assert api.ask("GET", token=tokens["eve"]).json() == []
        cli("token", "revoke", "eve", "--root", root)
        for token, status in {tokens["bob"]: 404, tokens["eve"]: 401, "": 401}.items():
            assert answers(api, hers, token) == dict.fromkeys(reading | changing, status)
        for token in (tokens["eve"], ""):
            assert api.ask("GET", token=token).status_code == 401
            assert submitted(api, token).status_code == 401
        for token in (tokens["ada"], TOKEN):
            assert answers(api, hers, token) == reading | changing
            lab = submitted(api, tokens["ada"], **EXTERNAL).json()["id"]
            for other, status in {tokens["bob"]: 404, tokens["eve"]: 401, "": 401}.items():
                assert answers(api, lab, other) == dict.fromkeys(reading | changing, status)
            unfinished = dict.fromkeys(["GET /best", "GET /report", "POST /rerun", "DELETE"], 409)
            assert answers(api, lab, token) == dict.fromkeys(reading | changing, 200) | unfinished
            api.ask("POST", f"/{lab}/cancel", token=token)
            assert api.ask("DELETE", f"/{lab}", token=token).status_code == 204
            api.reach(api.ask("GET").json()[-1]["id"], state="done")
        _, *reruns = api.ask("GET", token=tokens["ada"]).json()
        assert [each["owner"] for each in reruns] == ["ada", "ada"]
        assert [each["id"] for each in api.ask("GET", "?offset=1&limit=1").json()] == [
            reruns[0]["id"]
        ]
        assert "only a cancelled or failed" in cli("resume", hers, *where, code=2).stderr
        assert requests.get(f"{api.url}/health").json() == {"status": "ok"}

        long = {"budget": {"runs": 4000}, "instances": ["tai_4x4_1"]}
        limited = [submitted(api, tokens["ada"], **long).status_code for _ in range(4)]
        assert limited[-1] == 429
        his = submitted(api, tokens["bob"], **long).json()["id"]
        for each in api.ask("GET").json():
            api.ask("POST", f"/{each['id']}/cancel")
    assert not any(token in (root / "users.json").read_text() for token in tokens.values())

    (root / "studies" / his / "out").mkdir(exist_ok=True)
    for file in (root / "studies" / his / "out").glob("ledger.db*"):
        file.unlink()
    (root / "studies" / his / "out" / "ledger.db").write_text("not a database" * 100)
    (ticket := root / "studies" / reruns[0]["id"] / "ticket.json").write_text("{")
    with service(tmp_path, "--no-ui", "--others-read") as api:
        assert answers(api, hers, tokens["bob"]) == reading | dict.fromkeys(changing, 403)
        errors = {each["id"]: each["error"] for each in api.ask("GET").json() if each["error"]}
        assert errors.keys() == {his, reruns[0]["id"]}
        assert all("damaged" in error for error in errors.values())
        assert api.ask("POST", f"/{reruns[0]['id']}/resume").status_code == 409
        assert ticket.read_text() == "{"

        with socket.create_connection(("127.0.0.1", urlsplit(api.url).port)) as stalled:
            head = f"POST /studies HTTP/1.1\r\nHost: h\r\nAuthorization: Bearer {TOKEN}\r\n"
            stalled.sendall(f"{head}Content-Length: 999\r\n\r\n{{".encode())
            assert api.ask("GET").ok
            api.process.terminate()
            api.process.wait(timeout=60)
