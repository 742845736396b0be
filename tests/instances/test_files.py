import io
import random
import unicodedata

import numpy as np
import openpyxl
import pytest
from support import random_shop, shared, shared_table

from shoptune import load_instances
from shoptune.instances.errors import InstanceError
from shoptune.instances.files import to_text
from shoptune.instances.formats.json_form import to_json

PLAIN = "2 3\n1 2 3\n4 0 6.5\n"


def read(tmp_path, content, **options):
    path = tmp_path / "shop.txt"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    (instance,) = load_instances(path, **options)
    return instance


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace("\n", "\r\n").encode("utf-16"),
        f"# café\n\n{PLAIN}\n\n".replace(" ", "\t").encode("cp1252"),
    ],
)
def test_plain_matrix_reads_the_same_however_it_was_saved(tmp_path, content):
    """Encodings, line ends, comments and blank lines make no difference."""
    assert read(tmp_path, content).processing.tolist() == [[1, 2, 3], [4, 0, 6.5]]


ROUTED = "times:\n3 1 2\n4 0 6.5\nmachines:\n3 1 2\n1 2 3\n"


@pytest.mark.parametrize(
    "trailer", ["80 76", "80\n76\n78", "193", "80\n76", "10.5", "11 *12", "\n80 76 # bounds"]
)
@pytest.mark.parametrize(
    "content", [PLAIN, PLAIN.replace("2 3", "2\n3", 1), "shop\n2 3\n" + ROUTED]
)
def test_bounds_behind_a_matrix_of_stated_size_are_passed_over(tmp_path, content, trailer):
    """Also between two instances."""
    (path := tmp_path / "shops.txt").write_text(f"{content}{trailer}\n" * 2)
    found = [instance.processing.tolist() for instance in load_instances(path)]
    assert found == [[[1, 2, 3], [4, 0, 6.5]]] * 2


@pytest.mark.parametrize(
    "content",
    [
        "2 2\n1 2\n3 4\n80 76\n",  # a third job
        "1 2 3\n4 5 6\n80 76\n",  # no sizes
        PLAIN + "2 3\n",  # a second instance, cut off
        PLAIN + "7 8 9\n",
        ROUTED + "1 2 3\n",
    ],
)
def test_a_last_line_that_may_be_more_than_bounds_is_refused(tmp_path, content):
    with pytest.raises(ValueError, match=r"line [3467]"):
        read(tmp_path, content)


def test_three_bounds_on_one_line_are_passed_over(tmp_path):
    (path := tmp_path / "shop.txt").write_text("2 4\n1 2 3 4\n5 6 7 8\n26 28 27\n")
    assert load_instances(path)[0].processing.tolist() == [[1, 2, 3, 4], [5, 6, 7, 8]]


def test_a_comma_in_a_name_says_nothing_of_the_times(tmp_path):
    (path := tmp_path / "shop.csv").write_text('job,m1,m2\n"1,5",2.125,3\nb,4,5.375\n')
    assert load_instances(path)[0].processing.tolist() == [[2.125, 3], [4, 5.375]]


def test_the_refusal_of_doubtful_bounds_says_what_to_do(tmp_path):
    with pytest.raises(ValueError, match=r"line 4: '80 76' could be bounds.*put a # before it"):
        read(tmp_path, "2 2\n1 2\n3 4\n80 76\n")


def test_a_name_is_the_same_in_each_unicode_form(tmp_path):
    """In a table, and as a file's name."""
    joined, split = "Säge", unicodedata.normalize("NFD", "Säge")
    rows = f"job,machine,time\na,{joined},1\nb,{split},2\n"
    (tmp_path / f"{split}.csv").write_text(rows, encoding="utf-8")
    (instance,) = load_instances(tmp_path / f"{joined}.csv")
    assert instance.processing.tolist() == [[1], [2]]


def test_machines_in_rows(tmp_path):
    """The size line still gives jobs first."""
    instance = read(tmp_path, "2 3\n1 4\n2 5\n3 6\n", machines_in_rows=True)
    assert instance.processing.tolist() == [[1, 2, 3], [4, 5, 6]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("2 2\n1 2\n3\n", "line 3: expected 2 times"),
        ("3 2\n1 2\n3 4\n", "expected 3 rows"),
        ("2 2\n1 2\n3 -4\n", "line 3: .* not -4"),
        ("2 2\n1 x\n3 4\n", "line 2: 'x' is not a number"),
        ('{"processing": [[1]], "version": 3}', "version 3"),
        ('{"procesing": [[1]]}', "unknown key 'procesing'"),
        ("3 2\n1 2 3\n4 5 6\n", "line 2: .*pass --machines-in-rows"),
        ("34 2\n15 89\n", "if that line is a row of times"),
        ("9999 9999\n1\n", "the limit is 250,000"),
        ('{"durations": [[1]], "durations": [[2]]}', "comes twice"),
        ("[" * 100_000, "nest too deeply"),
        ("n = 2; m = 2;\np = [1, 2,\n -3, 4];", "line 3: .* not -3"),
        ("n = 2; m = 1; p = [1, 2]; due = [3, 4];", "one array"),
        ("job,m1,m2\na,1,2\nb,3\n", "line 3: expected 3 cells"),
        ('job,m1\na,"(3, 2, 4)"\n', "line 2: .*rising order"),
        ("job,machine,low,mode,high\na,x,3,2,4\n", "line 2: .*rising order"),
        ("job,machine,time\na,x,1\na,x,2\n", "line 3: job a is on machine x twice"),
        ("job,machine,time,due\na,x,1,5\na,y,2,6\n", "line 3: job a had another due"),
        ("job,machine,time\na,Saw,1\nb,saw,2\n", "line 3: 'saw' looks like 'Saw'"),
        ("job,m1\na,1\na,2\n", "line 3: 'a' has a row above"),
        ("job,m1,m2\na,1,2\nb,n/a,3\n", "line 3: 'n/a' is not a number"),
        ("order,cut,weld\n1,5,6\n2,7,8\n", "could hold job numbers or times"),
        (b"PK\x03\x04 broken", "not a readable xlsx"),
        (b"\x00\x01\x02\x81", "not a text file"),
    ],
    ids=lambda value: repr(value)[:25],
)
def test_bad_files_name_the_file_and_the_line(tmp_path, content, message):
    """Nothing is guessed."""
    with pytest.raises(ValueError, match=f"shop.txt.*{message}"):
        read(tmp_path, content)


@pytest.mark.parametrize("seed", range(25))
def test_every_feature_survives_writing_and_reading(tmp_path, seed):
    """An instance comes back with the same data."""
    instance = random_shop(seed)
    assert read(tmp_path, to_text(instance)).digest() == instance.digest()


def joined(rows, between, after="\n"):
    return "".join(between.join(map(str, row)) + after for row in rows)


def named(rows):
    return [
        ["Job", *(f"saw {m}" for m in range(len(rows[0])))],
        *([f"Auftrag ü{j}", *row] for j, row in enumerate(rows)),
    ]


def workbook(rows):
    book = openpyxl.Workbook()
    for row in [["Times, in minutes"], [], *named(rows)]:
        book.active.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def operations(rows):
    return [[j + 1, f"M{m + 1}", time] for j, row in enumerate(rows) for m, time in enumerate(row)][
        ::-1
    ]


LAYOUTS = {
    "sizes on two lines": lambda r: f"{len(r)}\n{len(r[0])}\n" + joined(r, "\t", "\t\r\n"),
    "no sizes": lambda r: joined(r, "  "),
    "title and bounds": lambda r: (
        f"Shop 7\n10 *12\n{len(r)} {len(r[0])}\n" + joined(r, " ").replace(".", ",")
    ),
    "taillard": lambda r: (
        "jobs, machines :\n1 2\nprocessing times :\n"
        + joined([row[::-1] for row in r], " ")
        + "machines :\n"
        + joined([range(len(r[0]), 0, -1)] * len(r), " ")
    ),
    "json": lambda r: f'{{"nMachines": {len(r[0])}, "durations": {r}}}',
    "dzn": lambda r: (
        f"% a\nn_jobs = {len(r)}; n_machines = {len(r[0])};\n"
        f"d = array2d(J, M, [{joined(r, ',', ',')}]);"
    ),
    "dzn rows": lambda r: f"d = [|{joined(r, ', ', '|')}];",
    "opl": lambda r: (
        f"/* a\n b */ nbJobs = {len(r)}; // c\nOpDurations = [[{joined(r, ' ', '] [')[:-2]}];"
    ),
    "bare csv": lambda r: joined(r, ","),
    "named csv": lambda r: "My shop\n\n" + joined(named(r), ","),
    "names last": lambda r: joined([[*row[1:], row[0]] for row in named(r)], ","),
    "european csv": lambda r: joined(named(r), ";").replace(".", ",").encode("cp1252"),
    "named tabs": lambda r: joined(named(r), "\t").encode("utf-16"),
    "operations": lambda r: joined([["JOB", "Machine", "Processing time"], *operations(r)], ","),
    "xlsx": workbook,
}


def times(seed):
    rng = np.random.default_rng(seed)
    return (rng.integers(0, 400, rng.integers(3, 7, 2)) / rng.choice([1, 4])).tolist()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_is_recognised_by_its_content(tmp_path, layout):
    """The file's name says nothing."""
    for seed in range(15):
        assert read(tmp_path, LAYOUTS[layout](times(seed))).processing.tolist() == times(seed)


@pytest.mark.parametrize("layout", [*LAYOUTS, "own"])
def test_damage_gives_a_result_or_a_clear_error(tmp_path, layout):
    """Never another exception."""
    rng, errors = random.Random(layout), []
    for seed in range(150):
        content = to_json(random_shop(seed)) if layout == "own" else LAYOUTS[layout](times(seed))
        data = bytearray(content if isinstance(content, bytes) else content.encode())
        for _ in range(rng.randint(1, 4)):
            start = rng.randrange(len(data) + 1)
            scraps = [
                b"",
                b"\n",
                b"-",
                b",",
                b";",
                b"[",
                b"]",
                b'"',
                b"0",
                b"1e999",
                b"x",
                b"\xff",
                b"null",
                b"{}",
            ]
            data[start : start + rng.choice([0, 1, 3, 30, 999])] = rng.choice(scraps)
        (tmp_path / "damaged").write_bytes(data)
        try:
            assert all(each.processing.min() >= 0 for each in load_instances(tmp_path / "damaged"))
        except InstanceError as error:
            errors.append(str(error))
    assert errors
    assert all("damaged" in error for error in errors)


@pytest.mark.parametrize(
    "content",
    [
        'job,m1,m2,Due date,weight\na,"(1, 2, 4)",5,8/9,2\nb,1/1/2,0,7,3\n',
        "job;machine;low;mode;high;due;weight\na;x;1;2;4;8/9;2\na;y;5;5;5;;\nb;x;1;1;2,0;7;3\n",
    ],
)
def test_tables_hold_fuzzy_times_due_dates_and_weights(tmp_path, content):
    """An operation that has no row is skipped by its job."""
    instance = read(tmp_path, content)
    assert instance.processing.tolist() == [[[1, 2, 4], [5, 5, 5]], [[1, 1, 2], [0, 0, 0]]]
    assert (instance.due.tolist(), instance.completion_weights.tolist()) == (
        [[8, 9], [7, 7]],
        [2, 3],
    )


def test_files_as_people_keep_them():
    """Each reads to the figures in the collection's index."""
    for row in shared_table("instances", "as-found", "index.csv"):
        path = shared("instances", "as-found", row["file"])
        found = load_instances(path, machines_in_rows="not stated" in row["layout"])
        p = found[0].processing
        figures = [*p.shape, p.sum(), p.sum(axis=1).max(), p.sum(axis=0).max(), len(found)]
        assert figures == [int(value) for value in list(row.values())[3:9]], row["file"]
        assert ("machines in rows" in found[0].layout) == ("rows = MACHINES" in row["layout"])
    (third,) = load_instances(f"{shared('instances', 'as-found', 'taillard-layout-rebuilt.txt')}#3")
    assert third.digest() == load_instances("tai_4x4_3")[0].digest()
