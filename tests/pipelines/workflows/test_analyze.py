import io
import json
import unicodedata

import numpy as np
import pandas as pd
import pytest
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm
from support import ROOT, cli, shared

import shoptune

TABLE = "Größe,mode,y1,y2\n0.5,a,1.5,2.5\n0.5,b,3,5\n2,a,2,4\n2,b,6.25,8\n"


def analysed(tmp_path, content, **options):
    path = tmp_path / "résumé 1.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    options = {
        "factors": ["Größe", "mode"],
        "responses": ["y1", "y2"],
        "statistic": "mean",
    } | options
    return shoptune.analyze(path, **options)


def workbook():
    pd.read_csv(io.StringIO(TABLE)).to_excel(data := io.BytesIO(), index=False, startrow=2)
    return data.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        TABLE.encode("utf-8-sig"),
        TABLE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        TABLE.replace(",", ";").replace(".", ",").encode("cp1252"),
        "sep=,\nMy results, 2026\n\n"
        + TABLE.replace("mode,y1", " MODE ,Y1").replace("\n2,a", "\n,,,\n2,a"),
        workbook(),
    ],
    ids=range(6),
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    """Encodings, delimiters, decimal commas, titles, blank rows and letter case included."""
    found = analysed(tmp_path, content)
    assert found.best == {"Größe": 0.5, "mode": "a"}
    assert found.effects == {"Größe": {"0.5": 3, "2": 5.0625}, "mode": {"a": 2.5, "b": 5.5625}}


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (TABLE, {"factors": ["mdoe"]}, "no column 'mdoe'; did you mean 'mode'"),
        (TABLE.replace("6.25", "n/a"), {}, "line 5: 'n/a' is not a number"),
        (TABLE.replace("2,b", "2,"), {}, "line 5: mode is empty"),
        (TABLE.replace("0.5,b", ",b").replace("2,b", ",b"), {}, "line 3: .* a merged cell"),
        (TABLE.replace("3,5", "3,5,1"), {}, "line 3: it has 5 cells"),
        (
            TABLE.replace("1.5", "-1.5"),
            {"statistic": "sn-smaller"},
            "line 2: sn-smaller needs values from 0",
        ),
        ("Größe;mode;y1;y2\n1;a;1.234;2\n2;b;3;4\n", {}, "line 2: '1.234' could be 1234 or 1.234"),
    ],
)
def test_a_bad_table_is_refused_by_line(tmp_path, content, options, message):
    """Nothing is guessed."""
    with pytest.raises(ValueError, match=message):
        analysed(tmp_path, content, **options)


def test_it_says_what_it_leaves_out(tmp_path):
    """That is an empty cell, an empty column, and a column that was not named."""
    content = "Größe,mode,y1,y2,y3,note\n1,a,1,,,x\n1,b,3,5\n2,a,2,4\n2,b,6,8\n"
    found = analysed(tmp_path, content, responses=["y1", "y2", "y3"])
    assert found.responses == [1, 4, 3, 7]
    assert found.left_out == [
        "Left out: 1 empty cell of y2, on line 2.",
        "The column y3 is empty, and was left out.",
        "Left out, as neither factor nor response: note.",
    ]
    assert all(line in found.summary() for line in found.left_out)
    assert analysed(tmp_path, TABLE).left_out == []


def test_a_level_is_the_same_in_each_unicode_form():
    levels = ["é", unicodedata.normalize("NFD", "é"), "o"]
    table = pd.DataFrame({"a": levels, "y": [1, 3, 5]})
    assert shoptune.analyze(table, factors=["a"], responses=["y"]).effects == {
        "a": {"é": 2, "o": 5}
    }


def test_repeats_may_be_columns_or_rows():
    """An S/N ratio pools rows of equal levels."""
    wide = pd.read_csv(io.StringIO(TABLE))
    options = {"factors": ["Größe", "mode"], "statistic": "sn-nominal"}
    long = shoptune.analyze(wide.melt(["Größe", "mode"]), responses=["value"], **options)
    assert long.effects == shoptune.analyze(wide, responses=["y1", "y2"], **options).effects


def test_the_command_reproduces_a_published_anova():
    """Table 11 of noori-darvish-2011."""
    table = shared("papers", "tables", "noori-darvish-2011-metrics.csv")
    options = ["--factors", "method,problem", "--responses", "quality", "--anova", "--json"]
    printed = json.loads(cli("analyze", table, *options).stdout)
    assert [row["f"] for row in printed["anova"][:3]] == pytest.approx(
        [11.14, 0.93, 0.36], abs=0.006
    )


def test_a_design_goes_out_and_its_results_come_back():
    """The analysis finds the planted levels, which are in no row."""
    factors = [word for name in "abcd" for word in ("--factor", f"{name}=1,2,3")]
    rows = pd.read_csv(io.StringIO(cli("design", *factors).stdout))
    rows["y"] = 10 + (rows[list("abcd")] != [3, 1, 2, 2]).sum(axis=1)
    found = shoptune.analyze(rows, factors=list("abcd"), responses=["y"])
    assert (len(rows), rows.y.min(), found.predicted) == (9, 11, pytest.approx(10))
    assert list(found.best.values()) == [3, 1, 2, 2]


def test_a_studys_design_derives_levels_and_leaves_out_what_is_off():
    """Levels lie at the centres of a range's thirds."""
    rows = shoptune.design(ROOT / "examples" / "python" / "study.yaml")
    assert rows.attrs["array"] == "L18(6^1 3^6)"
    assert set(rows.cooling) == {None, 1.75, 4.25, 6.75}
    assert (rows.t0.isna() == (rows.accept == "greedy")).all()


@pytest.mark.parametrize("form", ["csv", "tabs", "semicolons", "xlsx", "frame"])
@pytest.mark.parametrize("errors", [[2.125, 2.375, 3.5, 3.75], [2.125, 2.375, 3.125, 4.125]])
def test_a_comma_in_a_level_says_nothing_of_the_responses(tmp_path, form, errors):
    """Where nothing else tells what 2.125 is, the table may be refused, but never misread."""
    table = pd.DataFrame({"layers": ["64,32"] * 2 + ["128,64"] * 2, "rmse": errors})
    source = table if form == "frame" else tmp_path / "results"
    if form == "xlsx":
        table.to_excel(source, index=False, engine="openpyxl")
    elif form != "frame":
        table.to_csv(source, index=False, sep={"csv": ",", "tabs": "\t", "semicolons": ";"}[form])
    if form in ("tabs", "semicolons") and 3.5 not in errors:
        with pytest.raises(ValueError, match=r"'2\.125' could be 2125 or 2\.125"):
            shoptune.analyze(source, factors=["layers"], responses=["rmse"])
    else:
        found = shoptune.analyze(source, factors=["layers"], responses=["rmse"])
        assert found.effects == {"layers": {"64,32": 2.25, "128,64": 3.625}}


def test_a_lost_experiment_tilts_no_effect():
    """The data are exactly additive, and the row that is lost is the best."""
    rows = shoptune.design({"temp": [150, 175, 200], "time": [10, 20, 30], "flow": [1, 2, 3]})
    rows["wear"] = 50 + (rows.temp - 150) * 0.4 + (rows.time - 10) / 10 + (rows.flow - 1)
    rows.loc[1, "wear"] = None
    found = shoptune.analyze(rows, factors=["temp", "time", "flow"], responses=["wear"])
    assert (found.best, found.predicted) == (
        {"temp": 150, "time": 10, "flow": 1},
        pytest.approx(50),
    )
    assert "not balanced" in found.summary()
    assert "for lack of a response: line 2" in found.summary()


def test_an_unbalanced_table_is_fitted_as_statsmodels_fits_it():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({name: rng.choice(list("pqr"), 25) for name in "abc"})
    table["y"] = rng.normal(size=25) + (table.a == "p")
    found = shoptune.analyze(table, factors=list("abc"), responses=["y"], anova=True)
    fit = ols("y ~ a + b + c", table).fit()
    assert found.predicted == pytest.approx(fit.predict(pd.DataFrame([found.best]))[0])
    assert found.effects["b"]["q"] - found.effects["b"]["p"] == pytest.approx(fit.params["b[T.q]"])
    assert [row["p"] for row in found.anova[:3]] == pytest.approx(
        anova_lm(fit, typ=2)["PR(>F)"][:3].tolist()
    )


def test_factors_that_cannot_be_told_apart_earn_a_warning():
    table = pd.DataFrame({"a": [1, 1, 2, 2], "b": [5, 5, 6, 6], "c": [1, 2] * 2, "y": [1, 2, 4, 6]})
    found = shoptune.analyze(table, factors=list("abc"), responses=["y"])
    assert "cannot tell apart the effects of a, b," in found.summary()


def test_it_takes_a_printed_design_with_conditions_and_the_choice_null(tmp_path):
    """Greedy beats metropolis on average, but not at its best temperature."""
    parameters = {
        "accept": ["greedy", "metropolis"],
        "t0": {"choices": [0.1, 1, 10], "when": "accept == 'metropolis'"},
        "depth": [4, None],
    }
    study = {
        "target": {"command": "echo {params}"},
        "parameters": parameters,
        "budget": {"runs": 9},
    }
    (tmp_path / "s.yaml").write_text(json.dumps(study))
    rows = pd.read_csv(io.StringIO(cli("design", tmp_path / "s.yaml").stdout))
    rows["y"] = rows.t0.map({0.1: 9, 1: 3, 10: 9}).fillna(5) + rows.depth.notna()
    found = analysed(
        tmp_path, rows.to_csv(index=False), factors=list(parameters), responses=["y"], anova=True
    )
    assert found.best == {"accept": "metropolis", "t0": 1, "depth": "(empty)"}
    assert found.predicted == pytest.approx(3)
    assert sum(row["df"] for row in found.anova) == 8 - 1  # the rows of greedy are copies
