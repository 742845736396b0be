"""The main job as a user does it: the installed command, its own Ray and store, a browser."""

import ipaddress
import json
import re
import shutil
import signal
import subprocess
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect
from support import SHOPTUNE, browser_page, cli, exported, leaves, mlflow_runs

pytestmark = pytest.mark.services


def tracing(log):
    """Return the words that make a command log its sockets, if strace can."""
    words = ["strace", "-fqq", "--seccomp-bpf", "-e", "trace=bind,connect,sendto", "-o", str(log)]
    works = shutil.which("strace") and subprocess.run([*words, "true"]).returncode == 0
    return words if works else []


def addresses(log):
    if not log.exists() or not log.stat().st_size:
        pytest.skip("strace is missing or not permitted")
    found = re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', log.read_text())
    return {ipaddress.ip_address(text.removeprefix("::ffff:")) for text in found}


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    home = tmp_path_factory.mktemp("a user's föl der")
    small = ["--runs", 70, "--set", "target.evaluations=300", "--set", "confirm.seeds=1"]
    done = cli("tune", "demo", *small, "--json", cwd=home, before=tracing(home / "sockets"))
    return SimpleNamespace(home=home, said=done.stderr, **json.loads(done.stdout))


def test_it_ends_with_the_best_its_gain_and_what_to_do_next(demo):
    """The JSON stands alone on standard output, and the summary goes beside it."""
    assert {"swarm_size", "delta", "p1"} <= demo.best.keys()
    for words in (
        "Best configuration",
        "10 unseen instances",
        "To watch it in MLflow",
        "ui runs/demo",
        "rerun runs/demo --verify",
    ):
        assert words in demo.said


def test_a_default_run_keeps_to_loopback(demo):
    """No process of the study binds, connects or sends to any other address."""
    used = addresses(demo.home / "sockets")
    assert used
    assert all(address.is_loopback for address in used), used


def test_export_has_a_row_for_each_mlflow_leaf(demo):
    """The columns are the promised ones."""
    rows = exported(demo.home / "runs" / "demo")
    promised = ["stage", "config", "instance", "seed", "status", "cost", "seconds", "mlflow_run_id"]
    assert list(rows[0])[:9] == [*promised, "swarm_size"]
    assert (len(rows), {row["status"] for row in rows}) == (demo.runs, {"ok"})
    runs = leaves(mlflow_runs(demo.mlflow["tracking_uri"], demo.mlflow["experiment_id"]))
    assert sorted(run.info.run_id for run in runs) == sorted(row["mlflow_run_id"] for row in rows)
    assert {"makespan", "evaluations", "seconds", "best_mean_completion"} <= runs[
        0
    ].data.metrics.keys()


def test_rerun_verifies_a_folder_and_a_run_id(demo):
    """The id's store is found below the current folder."""
    assert "identical costs" in cli("rerun", "runs/demo", "--verify", cwd=demo.home).stdout
    row = exported(demo.home / "runs" / "demo")[3]
    again = json.loads(
        cli("rerun", row["mlflow_run_id"], "--verify", "--json", cwd=demo.home).stdout
    )
    assert [run["cost"] for run in again["results"]] == [float(row["cost"])]


def test_the_ui_shows_the_study_its_runs_curves_and_plot(demo):
    """It opens at the printed link, and Ctrl-C stops it."""
    command = [SHOPTUNE, "ui"]
    with (
        browser_page() as page,
        subprocess.Popen(command, cwd=demo.home, stdout=subprocess.PIPE, text=True) as ui,
    ):
        try:
            link = ui.stdout.readline().strip()
            page.goto(link)
            expect(page.locator(".ag-row").get_by_text("#1 best")).to_be_visible()
            page.screenshot(path=demo.home / "runs.png")

            runs = link.partition("?")[0]
            page.goto(f"{runs}/{demo.mlflow['run_id']}")
            expect(page.get_by_text(re.compile(r"^config \d+$")).first).to_be_visible()
            page.screenshot(path=demo.home / "study.png")
            page.goto(f"{runs}/{demo.mlflow['run_id']}/artifacts/main_effects.png")
            page.wait_for_function("[...document.images].some(image => image.naturalWidth > 1000)")
            page.screenshot(path=demo.home / "plot.png")

            leaf = exported(demo.home / "runs" / "demo")[1]["mlflow_run_id"]
            page.goto(f"{runs}/{leaf}/model-metrics")
            expect(page.get_by_text("best_mean_completion").first).to_be_visible()
            expect(page.locator(".scatterlayer .trace").first).to_be_attached()
            page.screenshot(path=demo.home / "curve.png")
        finally:
            ui.send_signal(signal.SIGINT)
    assert ui.returncode == 0
