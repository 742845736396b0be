import csv
import re

from support import browser_page, cli

import shoptune

NASTY = '=1+<script>document.title="x"</script> $a_b^ & 100%'


def test_a_report_opens_with_the_answer_and_keeps_users_text_as_text(tune, tmp_path):
    """It is one file that loads nothing else, with its tables and figures beside it."""
    code = """
        def solve(p, instance, seed):
            assert p["x"] < 0.8, "<b>too far</b>"
            return 1 + p["x"] + (p["mode $x^"] == "plain") + seed % 5 / 100
    """
    study = {
        "name": "<i>odd",
        "instances": ["@one", "two"],
        "parameters": {"x": {"type": "float", "range": [0, 1]}, "mode $x^": ["plain", NASTY]},
        "stages": ["taguchi", "search", "confirm", "ablation"],
        "budget": {"runs": 80},
    }
    result = tune(study, code=code)
    cli("report", result.folder, "--out", alone := tmp_path / "alone.html")
    with browser_page() as page:
        asked = []
        page.on("request", lambda request: asked.append(request.url))
        page.goto(alone.as_uri())
        assert page.title() == "<i>odd: shoptune report"
        answer = page.locator(".answer").inner_text()
        assert all(
            words in answer
            for words in ("better than", "95% interval", "shoptune rerun", "Next: ", NASTY)
        )
        titles = [
            "Top configurations",
            "Taguchi design",
            "Progress",
            "What matters",
            "Results by instance",
            "Failures",
            "Best, mean and deviation",
            "Means and spread",
            "Methods",
            "The study",
        ]
        assert page.locator("h2").all_inner_texts() == titles
        assert (
            page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 9
        )
        assert page.locator("script, b, i").count() == 0
        assert "<b>too far</b>" in page.inner_text("body")
        assert [url for url in asked if not url.startswith("data:")] == [alone.as_uri()]

        page.set_viewport_size({"width": 390, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        # A figure is 576 points wide, and its labels are 9 points high.
        assert min(page.evaluate("[...document.images].map(image => image.width)")) * 9 / 576 > 10

    results = result.folder / "results"
    with (results / "best.csv").open() as file:
        assert list(csv.reader(file))[2][1] == f"'{NASTY}"
    assert f"'{NASTY}" in cli("export", result.folder).stdout.replace('""', '"')
    with (results / "top.csv").open() as file:
        top = list(csv.DictReader(file))
    assert (top[0]["role"], top[0]["x"]) == ("best", str(result.best["x"]))
    assert "defaults" in [row["role"] for row in top]
    latex = (results / "best.tex").read_text()
    assert r"\$a\_b\textasciicircum{} \& 100\%" in latex
    assert not re.search(r"(?<!\\)[$%_^<]", latex)
    assert (results / "interaction.svg").exists()


def test_the_failures_say_how_each_run_ended(tmp_path):
    script = r"""
        test $0 = 1 && printf '\033[31merror: full\033[0m\nsee the manual' >&2 && exit 3
        test $0 = 2 && echo reading && kill -SEGV $$
        echo 1
    """
    study = {"target": {"command": ["sh", "-c", script, "{k}"]}, "parameters": {"k": [0, 1, 2]}}
    study |= {"stages": ["search"], "start": [{"k": 1}, {"k": 2}]}
    shoptune.tune(study, runs=8, out=tmp_path, workers=0, tracking_uri="none", progress=False)
    with (tmp_path / "results" / "failures.csv").open() as file:
        reasons = {row["with"]: row["reason"] for row in csv.DictReader(file)}
    assert reasons["k=1"] == "exit code 3: error: full"
    assert reasons["k=2"] == "signal 11, Segmentation fault"


def test_the_figure_of_progress_names_its_stages(tmp_path):
    study = {"target": {"python": lambda params: 1 + params["x"]}, "stages": ["taguchi", "search"]}
    study["parameters"] = {"x": {"type": "float", "range": [0, 1]}}
    shoptune.tune(study, runs=20, out=tmp_path, workers=0, tracking_uri="none", progress=False)
    texts = re.findall("<!-- (.*) -->", (tmp_path / "results" / "progress.svg").read_text())
    assert {"taguchi", "search"} <= set(texts)
