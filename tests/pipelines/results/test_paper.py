"""The example of a paper, from two programs to its tables. Every figure is worked out again."""

import json
import re
import shutil
import subprocess
from contextlib import chdir
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm
from statsmodels.stats.multitest import multipletests
from support import ROOT, cli

import shoptune
from shoptune.pipelines.results.report.tables import as_latex_text

HERE = {"workers": 0, "tracking_uri": "none", "progress": False}
GROUPS = ["small", "medium", "large"]


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    """The commands of docs/paper.md have run, but without Ray and MLflow."""
    folder = tmp_path_factory.mktemp("paper")
    shutil.copytree(ROOT / "examples" / "paper", folder / "examples" / "paper")
    block = re.search(r"```shell\n(.*?)```", (ROOT / "docs" / "paper.md").read_text(), re.DOTALL)
    with chdir(folder):
        for _, command, *words in map(str.split, block[1].splitlines()):
            runs = command in ("tune", "compare", "rerun")
            cli(command, *words, *(["--workers=0", "--tracking-uri=none"] if runs else []))
    return folder


@pytest.fixture(scope="module")
def runs(paper):
    runs = shoptune.export(paper / "runs" / "comparison")
    known = pd.read_csv(paper / "examples" / "paper" / "instances.csv", index_col="instance")
    runs["instance"] = runs.instance.str.extract(r"(\w+-\d)")
    runs["rpd"] = 100 * (runs.raw_cost / runs.instance.map(known["best known"]) - 1)
    return runs


def table(paper, name, study="comparison"):
    return pd.read_csv(paper / "runs" / study / "results" / f"{name}.csv")


def test_the_tables_by_instance_and_by_group_are_those_of_pandas(paper, runs):
    cells = runs.groupby(["group", "instance", "contender"])
    expected = pd.concat(
        [cells.raw_cost.agg(["min", "mean", "std"]), cells.rpd.agg(["min", "mean"])], axis=1
    )
    columns = ["best", "mean", "sd", "best RPD", "mean RPD"]
    found = table(paper, "instances").set_index(["group", "instance", "contender"])
    np.testing.assert_allclose(found[columns], expected.loc[found.index], atol=1e-9)
    found = table(paper, "groups")
    assert list(dict.fromkeys(found.group)) == [*GROUPS, "all"]
    found = found[found.group != "all"].set_index(["group", "contender"])
    by_group = expected.groupby(["group", "contender"]).mean()
    np.testing.assert_allclose(found[columns], by_group.loc[found.index], atol=1e-9)


def test_each_output_gives_a_contender_the_parameters_with_which_it_ran(paper, runs):
    own = runs[runs.contender == "annealing by group"]
    listed = table(paper, "contenders").query("contender == 'annealing by group'")
    lines = cli("best", paper / "runs" / "comparison", "--top", 9).stdout
    for group in GROUPS:
        best = json.loads(
            cli("best", paper / "runs" / "annealing", "--group", group, "--format", "json").stdout
        )
        assert own[own.group == group][list(best)].drop_duplicates().to_dict("records") == [best]
        call = cli("best", paper / "runs" / "annealing", "--group", group).stdout.strip()
        assert f"{call}  # annealing by group, {group}" in lines
    assert listed.group.tolist() == GROUPS
    assert runs[runs.contender == "tabu"].tenure.nunique() > 1


def test_the_tests_are_those_of_scipy_and_statsmodels(paper, runs):
    means = runs.pivot_table("rpd", "instance", "contender")
    friedman = stats.friedmanchisquare(*means.round(9).T.to_numpy())
    found = table(paper, "friedman").iloc[0].tolist()
    assert found == pytest.approx([9, friedman.statistic, means.shape[1] - 1, friedman.pvalue])

    pairs = table(paper, "pairs")
    assert len(pairs) == len(list(combinations(means, 2)))
    assert set(pairs.test) == {"sign-flip test"}
    exact = [
        stats.permutation_test([means[a] - means[b]], np.mean, permutation_type="samples").pvalue
        for a, b in zip(pairs["first"], pairs.second, strict=True)
    ]
    assert pairs.p.tolist() == pytest.approx(exact)
    assert pairs["corrected p"].tolist() == pytest.approx(multipletests(exact, method="holm")[1])
    model = ols("rpd ~ C(contender) * C(instance)", runs).fit()
    assert table(paper, "anova").p[:3].tolist() == pytest.approx(
        anova_lm(model)["PR(>F)"][:3].tolist()
    )

    for row in table(paper, "means").query("group == 'all'").itertuples():
        interval = stats.ttest_1samp(means[row.contender], 0).confidence_interval()
        assert (row.low, row.high) == pytest.approx(tuple(interval))


def test_the_curves_figures_follow_from_the_exported_curves(paper, runs):
    points = shoptune.export(paper / "runs" / "comparison", curves=True)
    points["instance"] = points.instance.str.extract(r"(\w+-\d)")
    targets = runs.groupby("instance").raw_cost.quantile(0.5, interpolation="lower")
    reached = points[points.value <= points.instance.map(targets)]
    steps = reached.groupby(["instance", "seed", "contender"]).step.min().unstack()
    blocks = runs.groupby(["instance", "seed"]).ngroups
    middle = table(paper, "time_to_target").iloc[20]
    for name in steps:
        assert middle[name] == pytest.approx((steps[name] <= middle.step).sum() / blocks)
    fastest = steps.eq(steps.min(axis=1), axis=0).sum() / blocks
    assert table(paper, "performance_profile").iloc[0][steps.columns].tolist() == pytest.approx(
        fastest.tolist()
    )
    last = table(paper, "convergence").groupby(["group", "contender"])["median"].last()
    medians = runs.groupby(["group", "contender"]).rpd.quantile(0.5, interpolation="lower")
    assert last.tolist() == pytest.approx(medians.tolist())


def test_the_array_has_each_rows_response_and_ratio_also_by_group(paper):
    runs = shoptune.export(paper / "runs" / "annealing").query("stage == 'taguchi'")
    factors, array = ["temperature", "cooling", "move"], table(paper, "array", "annealing")
    rows = runs.groupby(factors).cost
    found = array.set_index(factors).sort_index()
    assert found["mean cost"].tolist() == pytest.approx(rows.mean().tolist())
    ratios = rows.apply(lambda costs: -10 * np.log10(np.mean(costs**2)))
    assert found["S/N, dB"].tolist() == pytest.approx(ratios.tolist())
    by_group = table(paper, "response_table_by_group", "annealing").query("factor == 'move'")
    deltas = runs.groupby(["group", "move"]).cost.mean().groupby("group").agg(np.ptp)
    assert by_group.groupby("group").delta.first().tolist() == pytest.approx(deltas.tolist())


def test_iohinspector_reads_the_export(paper, runs):
    import iohinspector

    manager = iohinspector.DataManager()
    manager.add_folder(str(paper / "ioh"))
    points = manager.load(monotonic=True, include_meta_data=True).to_pandas()
    best = points.groupby(["algorithm_name", "function_name", "run_id"]).raw_y.min()
    found = best.groupby(["algorithm_name", "function_name"]).mean()
    assert len(best) == len(runs)
    expected = runs.groupby(["contender", "instance"]).raw_cost.mean()
    assert found.to_dict() == pytest.approx(expected.to_dict())


def test_the_methods_name_the_budgets_seeds_tests_and_versions(paper):
    texts = [
        (paper / "runs" / s / "results" / "methods.txt").read_text()
        for s in ("annealing", "comparison")
    ]
    assert "9 training instances (3 small, 3 medium, 3 large)" in texts[0]
    assert "Each row had 9 runs" in texts[0]
    for words in (
        "5 runs of each",
        "sign-flip test",
        "Holm",
        "the seed 1",
        f"NumPy {np.__version__}",
    ):
        assert words in texts[1]


def compiles(folder):
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "report.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    assert "Overfull" not in done.stdout


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_the_latex_compiles_also_with_long_tables_and_awkward_names(paper, tmp_path):
    for study in ("annealing", "tabu", "comparison"):
        compiles(paper / "runs" / study / "results")
    (tmp_path / "a.py").write_text(
        "def solve(p, i, seed): return p['k'] / (seed % 50 > 0) + seed % 3"
    )
    names = ["(\u03bc+\u03bb)-ES_2 100%", "Müller & Søn #1", "[禁忌]"]
    study = {
        "target": {"python": f"{tmp_path}/a.py:solve"},
        "instances": [f"i_{number}" for number in range(30)],
        "stages": ["compare"],
        "compare": {"contenders": {name: {"k": k} for k, name in enumerate(names, 1)}, "seeds": 2},
    }
    results = shoptune.tune(study, out=tmp_path / "out", **HERE).folder / "results"
    compiles(results)
    assert "longtable" in (results / "instances.tex").read_text()
    assert as_latex_text(names[0]) == r"($\mu$+$\lambda$)-ES\_2 100\%"
    assert json.loads((results / "comparison.json").read_text())["runs_a_cell"] == 2


def test_analyze_draws_its_main_effects(tmp_path):
    (tmp_path / "t.csv").write_text("a,b,y\n1,1,5\n1,2,6\n2,1,3\n2,2,4\n")
    cli(
        "analyze",
        tmp_path / "t.csv",
        "--factors=a,b",
        "--responses=y",
        "--plot",
        tmp_path / "e.svg",
    )
    assert "a (rank 1)" in (tmp_path / "e.svg").read_text()
