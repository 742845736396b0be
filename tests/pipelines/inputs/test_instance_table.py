"""A table of instances, as people save it."""

import openpyxl
import pytest

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.instance_refs import groups_of, resolve
from shoptune.pipelines.inputs.instance_table import with_tables

FACTS = [("small", 1278.5, {"n": 20}), ("large", None, {"n": 100})]


def facts_from(folder, *texts, entries=("data",)):
    (folder / "data").mkdir(exist_ok=True)
    for name in ("ta01.txt", "ta02.txt"):
        (folder / "data" / name).write_text(name)
    names = [f"table{number}.csv" for number in range(len(texts))]
    for name, text in zip(names, texts, strict=True):
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    found = with_tables(resolve(entries, folder, None), names, folder)
    return [(i.facts.group, i.facts.best_known, dict(i.facts.features)) for i in found]


@pytest.mark.parametrize(
    "text",
    [
        "instance,group,best known,n\ndata/ta01.txt,small,1278.5,20\ndata/ta02.txt,large,,100\n",
        "Name;Class;BKS;n\r\nta01;small;1.278,5;20\r\nta02;large;-;100\r\nta03;large;7;1\r\n",
        "Instances\n\nFile\tGroup\tBest-Known (Cmax)\tn\n"
        "TA01.TXT\tsmall\t1278.5*\t20\nTA02\tlarge\tNA\t100",
        'n,instance,group,optimum\n20,.\\data\\ta01.txt,small,"1,278.5"\n100,old/ta02.txt,large\n',
        "instance,group,best_known,n\nta01,small,1278.5,20\nta02,large,,100\n".encode("utf-16"),
    ],
)
def test_usual_spellings_give_the_same_facts(text, tmp_path):
    assert facts_from(tmp_path, text) == FACTS


def test_a_workbook_serves_too(tmp_path):
    book = openpyxl.Workbook()
    for row in [("Instance", "Group", "UB", "n"), ("ta01", "small", 1278.5, 20)]:
        book.active.append(row)
    book.active.append(("ta02", "large", None, 100))
    book.save(tmp_path / "book.xlsx")
    assert facts_from(tmp_path, (tmp_path / "book.xlsx").read_bytes()) == FACTS


def test_tables_add_to_each_other_and_to_what_a_built_in_instance_brings(tmp_path):
    tables = "instance,group\ntai_4x4_1,easy\n", "instance,density\ntai_4x4_1,0.5\n"
    first, second = facts_from(tmp_path, *tables, entries=["taillard:4x4:1-2"])
    size = {"n": 4, "m": 4, "jobs": 4, "machines": 4}
    assert (first, second) == (("easy", 193, size | {"density": 0.5}), ("4x4", 236, size))


def test_groups_come_in_the_order_of_the_table(tmp_path):
    (tmp_path / "t.csv").write_text("instance,group\nb,small\nc,medium\na,large\n")
    found = with_tables(resolve(["a", "b", "c"], tmp_path, None), ["t.csv"], tmp_path)
    assert list(groups_of(found).values()) == ["small", "medium", "large"]


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["group,n\nsmall,1\n"], "no column is called 'instance'"),
        (["instance,group\nta01,small\n"], "data/ta02.txt has no row; did you mean 'ta01'"),
        (["instance,group\nta01,small\nta02,\n"], "data/ta02.txt has no group"),
        (["instance,group\nta01,small\nta02,Small\n"], "'Small' looks like 'small'"),
        (["instance,bks\nta01,12\nta02,about 9\n"], "line 3: 'about 9' is not a number"),
        (["instance;bks\nta01;1.278\nta02;1.359\n"], "could be 1278 or 1.278"),
        (["instance,n\nta01,1\nta01,2\nta02,3\n"], "lines 2 and 3 both fit data/ta01.txt"),
        (["instance,n,n\nta01,1,2\n"], "two columns are called 'n'"),
        (["instance,bks\nta01,1,5\nta02,3\n"], "line 2: it has more cells"),
        (["instance,n\nta01,1\nta02,1\n", "instance,n\nta01,2\n"], "which another table has"),
    ],
)
def test_a_slip_is_named(texts, message, tmp_path):
    with pytest.raises(StudyError, match=message):
        facts_from(tmp_path, *texts)


def test_one_row_cannot_stand_for_two_files_of_one_name(tmp_path):
    for folder in ("small", "large"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "1.txt").touch()
    with pytest.raises(StudyError, match=r"fits both small/1\.txt and large/1\.txt"):
        facts_from(tmp_path, "instance,n\n1,5\n", entries=["small", "large"])
    found = facts_from(tmp_path, "instance,n\nsmall/1,5\nlarge/1,9\n", entries=["small", "large"])
    assert [features for _, _, features in found] == [{"n": 5}, {"n": 9}]
