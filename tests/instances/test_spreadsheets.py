"""A shop from a spreadsheet: its names, its due dates, and the visits that its jobs skip."""

import json
import sqlite3
from contextlib import closing

import openpyxl
import pytest
from support import cli

import shoptune

GARAGE = "Car,Brakes,Tyres,Wash,Deadline\nGolf,30,20,0,120\nA$tra$,45,0,15,150\n"


def shop_in(tmp_path, text):
    (tmp_path / "shop.csv").write_text(text)
    return shoptune.load_instances(tmp_path / "shop.csv")[0]


def test_names_reach_the_table_the_json_and_the_chart(tmp_path):
    shop = shop_in(tmp_path, GARAGE)
    assert (shop.machine_names, shop.due.tolist()) == (["Brakes", "Tyres", "Wash"], [120, 150])
    assert "Golf" in cli("instances", "show", tmp_path / "shop.csv").stdout
    cli("instances", "convert", tmp_path / "shop.csv", "--out", tmp_path / "shop.json")
    solved = cli("solve", tmp_path / "shop.json", "--json", "--gantt", tmp_path / "chart.svg")
    listed = {(e["job_name"], e["machine_name"]) for e in json.loads(solved.stdout)["schedule"]}
    assert listed == {
        ("Golf", "Brakes"),
        ("Golf", "Tyres"),
        ("A$tra$", "Brakes"),
        ("A$tra$", "Wash"),
    }
    assert "Brakes, Tyres, Wash" in solved.stderr
    assert all(name in (tmp_path / "chart.svg").read_text() for name in ("Golf", "A$tra$", "Wash"))


def test_machines_may_be_the_rows(tmp_path):
    shop = shop_in(tmp_path, "machine,Golf,Clio\nsaw,1,2\ndrill,3,4\nlathe,5,6\n")
    assert (shop.job_names, shop.machine_names) == (["Golf", "Clio"], ["saw", "drill", "lathe"])


def test_due_dates_are_a_row_where_machines_are(tmp_path, caplog):
    text = "machine,Golf,Clio,Total\nsaw,1,2,3\nDeadline,8,9,\ndrill,3,4,7\nPriority,1,2,3\n"
    shop = shop_in(tmp_path, text)
    assert (shop.machine_names, shop.due.tolist()) == (["saw", "drill", "Priority"], [8, 9])
    assert shop.processing.tolist() == [[1, 3, 1], [2, 4, 2]]
    assert "'Priority' is taken for a machine" in caplog.text
    with pytest.raises(ValueError, match=r"line 3: the row 'Deadline' needs .* --machines-in-rows"):
        shop_in(tmp_path, ",Golf,Clio\nsaw,1,2\nDeadline,8,9\n")


@pytest.mark.parametrize("heading", ["Dedline", "Wieght", "Setup", "Qty", "Saw"])
def test_a_heading_that_may_be_no_further_machine_is_warned_of(heading, tmp_path, caplog):
    shop_in(tmp_path, f"Car,Saw,Drill,Welder,{heading}\nGolf,1,2,3,4\n")
    assert [each.split("'")[1] for each in caplog.messages] == [heading]


def test_a_sheet_of_notes_is_no_instance(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Times are from the week of the audit"])
    sheet = book.create_sheet()
    for row in (["Car", "Saw", "Drill"], ["Golf", 1, 2]):
        sheet.append(row)
    book.save(file := tmp_path / "shop.xlsx")
    assert [each.job_names for each in shoptune.load_instances(file)] == [["Golf"]]
    sheet.append(["Clio", 3, "soon"])
    book.save(file)
    with pytest.raises(ValueError, match="sheet 2: line 3: 'soon' is not a number"):
        shoptune.load_instances(file)


def test_a_column_of_names_may_be_empty(tmp_path):
    shop = shop_in(tmp_path, "Car,Saw,Drill\n,1,2\n,3,4\n")
    assert (shop.job_names, shop.processing.tolist()) == (None, [[1, 2], [3, 4]])


@pytest.mark.parametrize(
    "text",
    [
        "Car,Saw (min),Deadline (minutes)\nGolf,30,120\n",
        "Job,Machine,Time [min],Due date (minutes)\nGolf,Saw,30,120\n",
    ],
)
def test_headings_may_have_one_unit(tmp_path, text):
    shop = shop_in(tmp_path, text)
    assert (shop.processing.tolist(), shop.due.tolist()) == ([[30]], [120])
    with pytest.raises(ValueError, match=r"min.' and '.*\(h\)' have different units"):
        shop_in(tmp_path, text.replace("minutes", "h"))


def test_a_list_of_operations_names_a_doubtful_column_that_it_leaves_out(tmp_path, caplog):
    shop_in(tmp_path, "job,machine,time,Release,Setpu,Note\nA,saw,10,May,4,rush\n")
    assert "'Release' is not used" in caplog.text
    assert "'Setpu' is not used" in caplog.text
    assert "Note" not in caplog.text


def test_a_heading_of_two_lines_is_a_name_of_one(tmp_path):
    shop = shop_in(tmp_path, 'job,"Paint\nshop",Wash\nGolf,1,2\n')
    assert shop.machine_names == ["Paint shop", "Wash"]


def test_a_doubtful_column_is_named(tmp_path, caplog):
    assert shop_in(tmp_path, GARAGE.replace("Deadline", "Release date")).machines == 4
    assert "'Release date' is taken for a machine" in caplog.text
    with pytest.raises(ValueError, match=r"line 2: the cell under 'Tyres' is empty.*write 0"):
        shop_in(tmp_path, GARAGE.replace("30,20", "30,"))
    with pytest.raises(ValueError, match="'Due' and 'Deadline' say the same"):
        shop_in(tmp_path, GARAGE.replace("Wash", "Due"))


@pytest.mark.parametrize("solver", ["auto", "exact", "pso"])
def test_a_skipped_visit_is_no_operation(tmp_path, solver):
    shop = shop_in(tmp_path, "job,machine,time\nA,saw,10\nB,drill,10\nC,lathe,10\n")
    result = shoptune.solve(shop, solver=solver, objective="mean_completion")
    assert (len(result.schedule), result.objectives["mean_completion"]) == (3, 10)
    assert result.details.get("bound", 10) == 10


def test_a_study_with_the_former_mean_resumes_and_reruns_as_it_began(tmp_path, caplog):
    """Its ledger is given the version and the target that an earlier release would have written."""
    shop_in(tmp_path, GARAGE)
    target = {"solver": "pso", "objective": "mean_completion", "evaluations": 20}
    study = {"instances": [str(tmp_path / "shop.csv")], "stages": ["search"], "budget": {"runs": 8}}
    options = {"out": tmp_path / "o", "workers": 0, "tracking_uri": "none", "progress": False}
    former = shoptune.tune(study | {"target": target | {"former_mean": True}}, **options)
    with closing(sqlite3.connect(tmp_path / "o" / "ledger.db")) as database, database:
        database.execute(
            "UPDATE facts SET value = json_remove(value, '$.former_mean') WHERE name = 'target'"
        )
        database.execute("PRAGMA user_version=7")
    assert shoptune.rerun(former.folder, workers=0, tracking_uri="none").identical
    resumed = shoptune.tune(study | {"target": target}, runs=12, **options)
    fresh = shoptune.tune(study | {"target": target}, **options | {"out": tmp_path / "new"})
    assert resumed.frame().cost.min() == pytest.approx(fresh.frame().cost.min() * 4 / 6)
    assert "counts a skipped visit" in caplog.text
