import pytest
from support import random_shop

from shoptune import load_instances
from shoptune.instances.files import to_text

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
        ('{"processing": [[1]], "version": 2}', "version 2"),
        ('{"procesing": [[1]]}', "unknown key 'procesing'"),
        (b"\x00\x01\x02\x81", "not a text file"),
    ],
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
