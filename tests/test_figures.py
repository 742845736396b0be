"""The benchmarks' tables follow from their saved results, and the README's figures from those."""

import re
from functools import partial

import pytest
import write_tables
from support import ROOT

PAGE = write_tables.PAGE.read_text()
TABLES = {each["name"]: each["table"] for each in write_tables.MARKED_TABLE.finditer(PAGE)}
README = " ".join((ROOT / "README.md").read_text().split())


def cell(table, first, column, below=0):
    """Return the cell of a column, so many rows below the one that begins with `first`."""
    header, _, *rows = (
        [each.strip() for each in line.split("|")[1:-1]] for line in TABLES[table].splitlines()
    )
    place = next(place for place, row in enumerate(rows) if row[0] == first)
    return rows[place + below][header.index(column)]


def percent_lower(ratio):
    """Turn a cell such as "0.66 (0.62 to 0.79)" into "34%"."""
    return f"{1 - float(ratio.split()[0]):.0%}"


@pytest.mark.parametrize("name", TABLES)
def test_a_table_is_that_of_the_saved_results(name):
    assert TABLES[name] == write_tables.table(name)


def test_every_table_of_figures_is_written_from_results():
    unmarked = write_tables.MARKED_TABLE.sub("", PAGE)
    headers = re.findall(r"^(\|.*)\n\| --- ", unmarked, re.MULTILINE)
    assert headers == [
        "| solver | parameters | instances | cost |",
        "| script in `benchmarks` | what it measures |",
    ]


def test_the_readme_on_few_runs():
    column = "ours over the best peer's"
    gains = [percent_lower(cell("few_runs.regrets", "all 42", column, row)) for row in range(3)]
    assert (
        "On 42 tasks with 25, 50 and 100 calls, shoptune ends {}, {} and {} ".format(*gains)
        in README
    )


def test_the_readme_on_the_sampler():
    gain = percent_lower(cell("few_runs.sampler", "TPE", "50 trials"))
    assert f"ends {gain} closer to the optimum than TPE after 50 trials" in README


def test_the_readme_on_tuning_solvers():
    ratio = partial(cell, "tuners.ratios", "the first seven", "the best peer of each solver")
    assert f"its regret with 300 runs is {percent_lower(ratio(0))} lower" in README
    assert f"at which SMAC was not run, it is {percent_lower(ratio(1))} lower" in README
    held_out = [cell("tuners.solvers", "CryptoMiniSat", "shoptune", row) for row in range(8)]
    wins = sum(each.startswith("**") for each in held_out)
    assert f"ahead of the best peer in only {wins} of 8 comparisons" in README


def test_the_readme_on_throughput():
    def rate(tuner, digits):
        exact = float(cell("speed.throughput", tuner, "runs a second").replace(",", ""))
        return f"{round(exact, digits):,.0f}"

    def runs(tuner):
        return cell("speed.throughput", tuner, "runs")

    design, search = "shoptune, a design", "shoptune, a search"
    assert f"it logs {rate(design, -2)} runs a second to a local MLflow store" in README
    assert f"list of {runs(design)}, and {rate(search, -1)} in a search of {runs(search)}" in README
    assert f"with MLflow logs {rate('Optuna and MLflow, in one process', 0)}," in README
    assert f"and Ray Tune {rate('Ray Tune, OptunaSearch and MLflow', 0)}." in README


def test_the_readme_on_the_time_of_the_search():
    own_time = partial(cell, "planted.wide_spaces", "the search's own time for a run, in ms")
    narrow, wide = (round(float(own_time(f"{each} parameters: mean"))) for each in (100, 300))
    assert f"about {narrow} ms for each run with 100 parameters, or {wide} ms with 300" in README


def test_the_readme_on_clusters():
    busy = partial(cell, "clusters.busy", "3,000 runs")
    assert f"`--async` keeps 40 workers {busy('shoptune `--async`')} busy" in README
    assert f"Ray Tune keeps them {busy('Ray Tune')} busy, and irace {busy('irace')}." in README
    search = partial(cell, "clusters.driver_limit", "`--async` search", below=1)
    assert f"one study keeps {search('workers')} workers {search('busy')} busy" in README


def test_the_readme_on_scheduling():
    total, optima, proofs = (
        partial(cell, "solvers.classics", "all", each)
        for each in ("instances", "in 10 s", "proofs")
    )
    assert f"`auto` reaches {optima(0)} of the {total(0)} optima of the classic" in README
    assert f"open shops and proves {proofs(0)}; CP-SAT" in README
    assert f"with one worker reaches {optima(1)} and proves {proofs(1)}." in README


def test_the_readme_on_verdicts():
    page = (ROOT / "docs" / "verdict.md").read_text()
    worst = max(map(float, re.findall(r"^\| `\w+` \| \d+ \| ([\d.]+)%", page, re.MULTILINE)))
    (mean,) = re.findall(r"the average over all cells is ([\d.]+%)", page)
    assert f'says "better" {mean} of the time on average, and at most {worst}% in any' in README
