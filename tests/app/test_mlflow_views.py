"""A study in the MLflow UI, in Chromium, while it runs and afterwards."""

import json
import re
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import pytest
import yaml
from playwright.sync_api import expect
from slow_link import slow_link
from support import SHOPTUNE, browser_page, cli, mlflow_runs, recorded, wait_until

from shoptune.tracker.client import open_client
from shoptune.tracker.ui import serving

pytestmark = pytest.mark.services

# It stops at the test instance for as long as there is no file called go.
CODE = """
import math, os, random, time
def solve(params, instance, seed):
    while instance == "test" and not os.path.exists({go!r}):
        time.sleep(0.05)
    assert params["x"] < 0.8, "x is too large"
    noise = math.exp(random.Random(f"{{params}} {{seed}}").gauss(0, 0.02))
    size = {{"small": 1, "large": 10_000}}.get(instance, 100)
    return size * noise * (1 + 4 * (params["x"] - 0.3) ** 2 + (params["mode"] != "b"))
"""
STUDY = {
    "name": "planted",
    "instances": {"train": ["small", "medium", "large"], "test": ["test"]},
    "parameters": {"x": {"type": "float", "range": [0, 1], "default": 0.7}, "mode": ["a", "b"]},
    "stages": ["search", "confirm"],
    "budget": {"runs": 90},
    "confirm": {"seeds": 4, "finalists": 1},
}


@contextmanager
def links_of(folder):
    """Yield the links that `ui` prints, by their views' keys."""
    command, pipe = [SHOPTUNE, "ui", folder], subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=subprocess.STDOUT, text=True) as ui:
        try:
            links = {}
            while "page" not in links:
                line = ui.stdout.readline()
                assert line
                links |= {k: link for link, k in re.findall(r"(http\S+Key=([a-z]+)\S*)", line)}
                if line.startswith("The study's page:"):
                    links["page"] = line.split()[-1]
            yield links
        finally:
            ui.send_signal(signal.SIGINT)


def show(page, link):
    page.goto("about:blank")
    page.goto(link)


def cell(page, row, column):
    return page.locator(f'.ag-row[row-index="{row}"] [col-id="{column}"]')


def column(page, name):
    return page.locator(f'.ag-row [col-id="{name}"]')


def name_in(page, row):
    return cell(page, row, "attributes.`Run Name`")


def expect_the_answer(page, best):
    """The winner with its parameters, and the defaults, are whole on the first screen."""
    expect(cell(page, 0, "params.`x`")).to_have_text(str(best["x"]))
    expect(name_in(page, 0)).to_contain_text("#1 best")
    expect(name_in(page, 8)).to_contain_text("defaults")
    for place in (cell(page, 0, "params.`x`"), cell(page, 0, "params.`mode`"), name_in(page, 8)):
        expect(place).to_be_in_viewport(ratio=0.99)


def choose_from_the_menu(page, title):
    page.get_by_test_id("saved-views-trigger").click()
    page.get_by_role("menu").get_by_text(title).click()


@pytest.mark.parametrize("kind", ["SQLite", "a server over PostgreSQL"])
def test_the_views_answer_during_a_study_and_after_it(kind, tune, store, tmp_path, request):
    """With no click, the first row is the winner. An earlier study's ranks do not mix in."""
    go, out = tmp_path / "go", tmp_path / "out"
    code = CODE.format(go=str(go))
    with ExitStack() as stack:
        if kind != "SQLite":
            store, _ = stack.enter_context(serving(request.getfixturevalue("postgresql")))
        earlier = STUDY | {"stages": ["search"], "budget": {"runs": 6}}
        tune(earlier, code=code, out="earlier", tracking_uri=store)
        thread = stack.enter_context(ThreadPoolExecutor(1))
        stack.callback(go.touch)
        running = thread.submit(tune, STUDY, code=code, tracking_uri=store)
        wait_until(lambda: recorded(out) or running.done())
        links, page = stack.enter_context(links_of(out)), stack.enter_context(browser_page())
        client = open_client(store)
        experiment = client.get_experiment_by_name("planted").experiment_id
        live = "attributes.status = 'RUNNING' and metrics.runs > 80 and metrics.workers_busy > 0"
        wait_until(lambda: client.search_runs([experiment], live))

        show(page, links["leaderboard"])
        expect(name_in(page, 0)).to_contain_text("#1 best")
        expect(cell(page, 0, "params.`mode`")).to_have_text("b")
        expect(
            page.get_by_text(re.compile(r"\(out\) · \d+ of 98 runs, .* left"))
        ).to_be_in_viewport()
        show(page, links["page"])
        for text in ("Running: ", "leads with", "times the defaults", "Next: wait"):
            expect(page.get_by_text(text).first).to_be_in_viewport()
        show(page, links["studies"])
        expect(column(page, "tags.`state`")).to_have_text(["running", "finished"])

        go.touch()
        result = running.result()
        show(page, links["leaderboard"])
        expect_the_answer(page, result.best)
        name_in(page, 0).locator("a").click()
        expect(page.get_by_text("About this run")).to_be_visible()
        expect(page.get_by_role("link", name="Model registry")).to_be_visible()  # not GenAI's menu
        page.go_back()
        expect_the_answer(page, result.best)
        page.reload()
        expect_the_answer(page, result.best)
        choose_from_the_menu(page, "Charts: planted (out)")
        expect(page.locator(".parcoords .dimension")).to_have_count(3)
        choose_from_the_menu(page, "Leaderboard: planted (out)")
        expect_the_answer(page, result.best)
        assert [int(cell(page, n, "metrics.`rank`").inner_text()) for n in (0, 1, 2)] == [1, 2, 3]
        best, defaults = (float(cell(page, n, "metrics.`score`").inner_text()) for n in (0, 8))
        assert 100 * (1 - best / defaults) == pytest.approx(result.gain.mean, abs=0.01)
        assert client.get_run(result.mlflow.run_id).data.metrics["best_score"] == best

        show(page, links["page"])
        for text in ("is better than the stand-in", "Gain on", f"x={result.best['x']}", "Next: "):
            expect(page.get_by_text(text).first).to_be_in_viewport()

        show(page, links["failed"])
        expect(cell(page, 0, "tags.`reason`")).to_have_text("AssertionError: x is too large")
        expect(page.get_by_text(f"{result.failed} matching runs")).to_be_visible()
        page.locator('.ag-row[row-index="0"] a').first.click()
        expect(page.get_by_text("Why it failed")).to_be_visible()
        expect(page.get_by_text(page.url.rpartition("/")[2][:32]).first).to_be_in_viewport(ratio=1)
        show(page, links["progress"])
        expect(page.locator(".scatterlayer .trace .js-line").first).to_be_attached()
        expect(page.get_by_text("planted (out) (best_score)")).to_be_visible()
        show(page, links["charts"])
        expect(page.locator(".parcoords .dimension")).to_have_count(3)
        # A chart is drawn only once it is in sight.
        page.get_by_text("The leading parameters").evaluate("title => title.scrollIntoView()")
        expect(page.get_by_text("x vs. score")).to_be_attached()

        wanted = f"tags.`mlflow.parentRunId` = '{result.mlflow.run_id}' and metrics.rank <= 10"
        ten = client.search_runs([experiment], wanted, order_by=["metrics.rank"])
    top = json.loads(cli("best", out, "--top", 10, "--format", "json").stdout)
    assert [{k: str(v) for k, v in each.items()} for each in top] == [r.data.params for r in ten]
    assert all(each["mode"] == "b" and abs(each["x"] - 0.3) < 0.12 for each in top)
    assert yaml.safe_load(cli("best", out, "--format", "yaml").stdout) == result.best == top[0]


def test_a_trade_off_has_its_columns_its_chart_and_its_hypervolume(tune, store, tmp_path):
    code = "def solve(params):\n    return {'cost': 1 + params['x'], 'size': 2 - params['x'] ** 2}"
    study = {"name": "two", "parameters": {"x": STUDY["parameters"]["x"]}, "budget": {"runs": 16}}
    study |= {"objectives": ["cost", "size"], "constraints": ["cost <= 1.8"]}
    result = tune(study, code=code, tracking_uri=store)
    with links_of(tmp_path / "out") as links, browser_page() as page:
        show(page, links["leaderboard"])
        expect(cell(page, 0, "metrics.`feasible`")).to_have_text("1")
        cost, size = (cell(page, 0, f"metrics.`estimated_{name}`") for name in ("cost", "size"))
        expect(size).to_be_in_viewport()
        assert float(cost.inner_text()) == pytest.approx(1 + result.best["x"], rel=1e-4)
        show(page, links["charts"])
        expect(page.get_by_text("estimated_size vs. estimated_cost")).to_be_in_viewport()
        expect(page.locator(".scatterlayer .point").first).to_be_attached()
        show(page, links["progress"])
        expect(page.get_by_text("two (hypervolume)")).to_be_visible()


def test_a_slow_server_gets_the_study_and_its_leaders_before_the_backlog(tune, store, tmp_path):
    """When the study shows as finished, with its winner, most single runs are still to come."""
    study = STUDY | {"stages": ["search"], "budget": {"runs": 70}}
    client = open_client(store)
    with (
        serving(store) as (server, _),
        slow_link(server, 0.05) as far,
        ThreadPoolExecutor(1) as one,
    ):
        running = one.submit(tune, study, code=CODE.format(go=""), tracking_uri=far)
        wait_until(lambda: client.search_runs(["1"], "tags.state = 'finished'") or running.done())
        runs = mlflow_runs(store, "1")
        result = running.result()
    (best,) = [run for run in runs if run.data.tags.get("shoptune.role") == "best"]
    assert best.data.params["x"] == str(result.best["x"])
    assert sum(run.data.tags["shoptune.kind"] == "run" for run in runs) < result.runs / 2
    assert result.frame().mlflow_run_id.notna().all()
