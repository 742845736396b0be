import csv
import re

from support import browser_page, cli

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
            words in answer for words in ("better than", "95% interval", "shoptune rerun", NASTY)
        )
        titles = [
            "Top configurations",
            "Taguchi design",
            "Progress",
            "What matters",
            "Results by instance",
            "Failures",
            "The study",
        ]
        assert page.locator("h2").all_inner_texts() == titles
        assert (
            page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 7
        )
        assert page.locator("script, b, i").count() == 0
        assert "<b>too far</b>" in page.inner_text("body")
        assert [url for url in asked if not url.startswith("data:")] == [alone.as_uri()]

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
