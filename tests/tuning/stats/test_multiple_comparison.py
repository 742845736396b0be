from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests
from support import shared_table

from shoptune.tuning.evaluation.aggregation import Aggregation
from shoptune.tuning.stats.anova import anova
from shoptune.tuning.stats.multiple_comparison import compare
from shoptune.tuning.taguchi.analysis import ResponseTable, response
from shoptune.tuning.taguchi.arrays import choose_array

MEAN = Aggregation(aggregate="mean")


@pytest.mark.parametrize(
    ("metric", "printed"),
    [
        ("quality", [11.14, 0.93, 0.36]),
        ("diversity", [7.67, 15.80, 0.30]),
        ("spacing", [6.53, 2.52, 0.92]),
    ],
)
def test_tables_11_to_13_of_noori_darvish_2011(metric, printed):
    """F for the method, the problem and their interaction."""
    rows = shared_table("papers", "tables", "noori-darvish-2011-metrics.csv")
    rows.sort(key=lambda row: (row["method"], row["problem"]))
    values = np.array([float(row[metric]) for row in rows]).reshape(2, 50)
    table = compare(values, ["CMOPSO", "PMOPSO"], [row["problem"] for row in rows[:50]], MEAN)[
        "anova"
    ]
    assert [row["df"] for row in table] == [1, 4, 4, 90]
    assert [row["f"] for row in table[:3]] == pytest.approx(printed, abs=0.006)


def test_table_6_of_jafari_2012():
    """The printed S/N ratios and the best levels, on the array that we choose for its factors."""
    rows = shared_table("papers", "tables", "jafari-2012-taguchi.csv")
    ratios = np.array(
        [response([float(r[f"y{i}"]) for i in range(1, 6)], "sn-smaller") for r in rows]
    )
    assert ratios == pytest.approx([float(row["printed_sn"]) for row in rows], abs=0.01)
    labels = {
        f: list(dict.fromkeys(r[f] for r in rows))
        for f in ("crossover", "population", "local_search")
    }
    levels = np.array([[labels[factor].index(row[factor]) for factor in labels] for row in rows])
    assert list(ResponseTable.of(labels, levels, ratios, "sn-smaller").best.values()) == [
        "pbx",
        "20",
        "50",
    ]
    np.testing.assert_array_equal(choose_array([2, 3, 3]).rows, levels)


def test_tables_7_and_8_of_jafari_2012():
    """Against our Taillard optima DEM lies 9.218% above and MEM 12.79%, from 10x10 up."""
    rows = shared_table("papers", "tables", "jafari-2012-taillard.csv")
    rows = [row for row in rows if row["instance"].split("_")[1] in ("10x10", "15x15", "20x20")]
    bounds = np.array([float(row["crisp_bound"]) for row in rows])
    values = np.array([[float(row[method]) for row in rows] for method in ("dem", "mem")])
    found = compare(
        100 * (values / bounds - 1), ["dem", "mem"], [row["instance"] for row in rows], MEAN
    )
    assert found["means"] == pytest.approx([9.218, 12.79], abs=0.006)


def test_the_tests_use_instances_and_correct_for_the_number_of_pairs():
    """a and b are alike, and c is worse."""
    rng, instances = np.random.default_rng(3), np.repeat(list("pqrstuvwxy"), 3).tolist()
    values = rng.normal(size=(3, 30)) + np.array([[0], [0], [3]])
    found = compare(values, ["a", "b", "c"], instances, MEAN)
    means = values.reshape(3, 10, 3).mean(axis=2)
    assert found["friedman"]["p"] == pytest.approx(stats.friedmanchisquare(*means).pvalue)
    assert [pair["p_holm"] < 0.05 for pair in found["pairs"]] == [False, True, True]
    raw = [
        stats.permutation_test((a - b,), np.mean, permutation_type="samples").pvalue
        for a, b in combinations(means, 2)
    ]
    assert [p["p_holm"] for p in found["pairs"]] == pytest.approx(
        multipletests(raw, method="holm")[1]
    )
    assert (found["order"][-1], found["unbeaten"]) == ("c", found["order"][1:2])


def test_a_pair_has_its_true_p_or_none():
    """Seven instances that all agree give 2 / 2^7, which six corrections make too large."""
    costs = np.outer([10, 15, 20, 30], np.arange(1.0, 8))
    found = compare(costs, list("abcd"), list("pqrstuv"), Aggregation())
    assert {(pair["p"], pair["significant"]) for pair in found["pairs"]} == {(1 / 64, False)}
    few = compare(costs[:, :2], list("abcd"), list("pq"), Aggregation())
    assert {pair["p"] for pair in few["pairs"]} == {None}


def test_contenders_that_always_tie_do_not_differ():
    """No test divides by zero."""
    found = compare(np.tile([1.0, 2, 3], (2, 2)), ["a", "b"], list("xxxyyy"), MEAN)
    assert (found["friedman"]["p"], found["pairs"][0]["p_holm"], found["anova"][0]["f"]) == (
        1,
        1,
        pytest.approx(0),
    )


def test_copies_are_one_pair_although_another_contender_uses_its_seed():
    costs = np.array([[1.0] * 30, [2.0] * 30, 9 + np.random.default_rng(0).random(30)])
    found = compare(costs, list("abc"), ["x"] * 30, MEAN)
    assert [pair["reason"] for pair in found["pairs"]] == ["too few pairs", None, None]
    alone = compare(costs[:2], list("ab"), ["x"] * 30, MEAN)
    assert (alone["anova"][0]["p"], alone["unbeaten"]) == (None, ["b"])


@pytest.mark.parametrize(
    ("levels", "array", "interactions"),
    [([2, 2, 2], "L16", 3), ([2, 2, 2, 2], "L8", 0), ([3, 3, 3], "L9", 0), ([2, 3, 3], None, 3)],
)
def test_anova_shows_interactions_only_where_the_array_keeps_them_apart(
    levels, array, interactions
):
    """The shares add up to the whole."""
    rows = choose_array(levels, array).rows
    table = anova(
        dict(zip("abcd", rows.T.tolist(), strict=False)), np.random.default_rng(0).random(len(rows))
    )
    assert sum(" x " in row["source"] for row in table) == interactions
    assert sum(row["share"] for row in table) == pytest.approx(1)
    assert sum(row["df"] for row in table) == len(rows) - 1
