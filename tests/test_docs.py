"""The manual's examples work."""

import re
import shlex
import shutil
import subprocess

import pytest
import typer
from support import ROOT

import shoptune
from shoptune.cli import app
from shoptune.pipelines.inputs import schema
from shoptune.pipelines.inputs.loader import read_study
from shoptune.pipelines.service import requests
from shoptune.pipelines.service.policy import read_targets
from shoptune.pipelines.stages.plan import Plan
from shoptune.pipelines.storage import schema as ledger_schema
from shoptune.pipelines.study import Study
from shoptune.pipelines.tracking import names as tags
from shoptune.solvers.algorithms import ALGORITHMS
from shoptune.solvers.objectives import OBJECTIVES

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMAND = typer.main.get_command(app)


def commands(block):
    lines = (shlex.split(line, comments=True) for line in block.splitlines())
    return [words[1:] for words in lines if words and words[0].endswith("shoptune")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_and_links(page, ray, store, tmp_path, monkeypatch):
    """Commands run in order. Those that take long or start servers are only parsed."""
    if page.name == "tutorial.md" and not shutil.which("minisat"):
        pytest.skip("minisat is not installed")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    shutil.copy(ROOT / "examples" / "python" / "anneal.py", tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", store)
    text, file = page.read_text(), tmp_path / "block.yaml"
    for kind, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        file.write_text(block)
        if kind == "sh":
            assert [
                COMMAND.main(words, standalone_mode=False) or 0 for words in commands(block)
            ] == [0] * block.count("\n")
        elif kind == "shell":
            for name, *words in commands(block):
                COMMAND.commands[name].make_context(name, words)
        elif kind == "yaml":
            study = Study.of(read_study(file, {}))
            assert Plan.of(study, [study.budget]).runs
        elif kind == "python":
            exec(block, {})
        elif kind == "py":  # it needs a service, with which tests/app/test_client.py runs it
            compile(block, page.name, "exec")
        elif kind != "text":
            assert {"json": shoptune.load_instances, "yml": read_targets}[kind](file)

    for target, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", text):
        assert (page.parent / target).exists()
        headings = (
            re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.MULTILINE)
            if anchor
            else [""]
        )
        assert anchor in (
            re.sub(r"[?,`']", "", heading).lower().replace(" ", "-") for heading in headings
        )


@pytest.mark.services
@pytest.mark.skipif(not shutil.which("minisat"), reason="minisat is not installed")
def test_the_tutorial_ends_in_a_gain_that_reruns(tmp_path):
    """Its commands are typed as they stand, except that of the UI."""
    blocks = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text(), re.S)
    (tmp_path / "formulas.py").write_text(dict(blocks)["python"])
    (tmp_path / "sat.yaml").write_text(dict(blocks)["yaml"])
    printed = ""
    for line in "".join(block for kind, block in blocks if kind == "shell").splitlines():
        if not line.startswith("shoptune ui"):
            done = subprocess.run(line, shell=True, cwd=tmp_path, capture_output=True, text=True)
            assert done.returncode in ((10, 20) if line.startswith("minisat") else (0,)), line
            printed += done.stdout
    for words in ("plans up to 900 runs", "is better than the defaults", "identical costs"):
        assert words in printed


def test_the_reference_names_everything():
    """Commands, public names, solvers with their parameters, and objectives."""
    text = "".join(page.read_text() for page in PAGES)
    parameters = [name for algorithm in ALGORITHMS.values() for name in algorithm.parameters]
    names = [*COMMAND.commands, *shoptune.__all__, *ALGORITHMS, *parameters, *OBJECTIVES]
    assert [name for name in names if not re.search(rf"([`.]|## ){name}\b", text)] == []


def test_the_manual_has_the_formats_present_versions():
    versions = {
        "the ledger": ledger_schema.VERSION,
        "[the study file](study-file.md)": schema.VERSION,
        "MLflow's tags": tags.VERSION,
        "the service's `ticket.json`": requests.VERSION,
    }
    stored = (ROOT / "docs" / "storage.md").read_text()
    assert [name for name, now in versions.items() if f"| {name} | {now} |" not in stored] == []
    assert f"| `version` | {schema.VERSION} |" in (ROOT / "docs" / "study-file.md").read_text()


def test_the_readme_leads_to_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
