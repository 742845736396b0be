"""A study as one archive."""

import json
import shutil
import subprocess
import sys
import zipfile

import pytest
from hosts import HERE as HOST
from hosts import run_isolated
from support import SHOPTUNE, cli

import shoptune
from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.storage.ledger import Ledger

HERE = {"workers": 0, "tracking_uri": "none", "progress": False}
SECRETS = ("hunter2secret", "ghp_abc123DEF456", "only-in-the-environment-1")
PROGRAM = """
import os, pathlib, sys
from helper import SHIFT

pathlib.Path(__file__).with_name("has run").touch()
print(__file__, os.path.expanduser("~/.cache"), os.environ.get("SERVICE_TOKEN"), file=sys.stderr)
print("postgresql://ada:hunter2secret@db/runs", file=sys.stderr)
pathlib.Path(sys.argv[3], "log.txt").write_text(os.getcwd())
print(float(open(sys.argv[1]).read()) + float(sys.argv[2]) + SHIFT + float(open("DATA").read()))
"""


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A study in a home folder, with its instances outside of that."""
    home = tmp_path / "users" / "ada-lovelace"
    (project := home / "project").mkdir(parents=True)
    (data := tmp_path / "data").mkdir()
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.setenv("SERVICE_TOKEN", SECRETS[2])
    (home / "python3").symlink_to(sys.executable)
    (project / "solver.py").write_text(PROGRAM.replace("DATA", str(project / "offset.txt")))
    (project / "helper.py").write_text("SHIFT = 1\ntoken = 'ghp_abc123DEF456'\n")
    (project / "offset.txt").write_text("0.5")
    (project / "t.csv").write_text("instance,group,best known\na,x,1\nb,y,2\n")
    for name in "ab":
        (data / f"{name}.txt").write_text("2")
    command = f"{home}/python3 -S {project}/solver.py {{instance}} {{k}} {{outdir}}"
    study = {
        "target": {"command": command, "files": ["offset.txt"], "score": "rpd"},
        "instances": {"train": [str(data)], "table": "t.csv"},
        "parameters": {"k": [2, 1]},
        "budget": {"runs": 6},
        "confirm": {"seeds": 1},
        "keep_files": ["all"],
    }
    (project / "s.yaml").write_text(json.dumps(study))
    shoptune.tune(project / "s.yaml", out=project / "runs" / "s", **HERE)
    (project / "has run").unlink()
    return home


@pytest.fixture
def archive(home, tmp_path, monkeypatch):
    """The archive alone is left, in another folder."""
    with Ledger(home / "project" / "runs" / "s") as ledger:
        ledger.update_metadata(tracking_uri="http://ada:hunter2secret@127.0.0.1:9")
    (elsewhere := tmp_path / "else where").mkdir()
    path = shoptune.pack(home / "project" / "runs" / "s", out=elsewhere / "s.zip")
    shutil.rmtree(home)
    shutil.rmtree(tmp_path / "data")
    monkeypatch.delenv("SERVICE_TOKEN")
    return path


def test_it_holds_no_secret_and_no_home_path(archive):
    with zipfile.ZipFile(archive) as opened:
        names = opened.namelist()
        everything = b"".join([*map(str.encode, names), *map(opened.read, names)])
    assert {"study/results/report.html", "study/run-files/1/log.txt"} <= set(names)
    assert [
        each for each in (*SECRETS, "ada-lovelace", "127.0.0.1") if each.encode() in everything
    ] == []


def test_it_opens_without_running_its_code_and_verifies_when_asked(archive):
    for command in ("best", "export", "logs", "report", "sync"):
        cli(command, archive)
    assert sorted(path.name for path in archive.parent.iterdir()) == ["s.unpacked", "s.zip"]
    assert (archive.parent / "s.unpacked" / "study" / "mlflow.db").exists()
    assert not list(archive.parent.rglob("has run"))
    again = shoptune.rerun(archive, **HERE)
    assert (again.identical, again.changes, again.failed) == (True, [], 0)
    assert list(archive.parent.rglob("has run"))


def verify_on_another_host(network, folder):
    network.start_here("--head", "--num-cpus=0")
    network.add_host(folder, "--num-cpus=1", f"--address={HOST}:6379")
    command = [SHOPTUNE, "rerun", "s.zip", "--verify", "--address", f"{HOST}:6379"]
    subprocess.run([*command, "--tracking-uri=none"], cwd=folder, check=True)


@pytest.mark.hosts
def test_a_host_that_shares_no_folder_verifies_a_comparison_of_programs(tmp_path, monkeypatch):
    (work := tmp_path / "work").mkdir()
    monkeypatch.chdir(work)
    for name, cost in (("one", 1), ("two", 2)):
        (work / name).mkdir()
        (work / name / "a.py").write_text(f"def solve(p, i): return {cost} + len(open(i).read())")
    (work / "i.txt").write_text("abc")
    result = shoptune.compare(["one/a.py:solve", "two/a.py:solve"], ["i.txt"], seeds=2, **HERE)
    shoptune.pack(result.folder, out=tmp_path / "s.zip")
    monkeypatch.chdir(tmp_path)
    shutil.rmtree(work)
    run_isolated(verify_on_another_host, tmp_path)


@pytest.mark.parametrize("name", ["../outside.txt", "files/../../outside.txt", "TMP/outside.txt"])
def test_it_unpacks_nowhere_but_in_its_own_folder(archive, name, tmp_path):
    with zipfile.ZipFile(archive, "a") as opened:
        opened.writestr(name.replace("TMP", str(tmp_path)), "x")
    assert "outside its own folder" in cli("best", archive, code=2).stderr
    assert (list(tmp_path.rglob("outside.txt")), [*archive.parent.iterdir()]) == ([], [archive])


def test_a_link_in_it_becomes_a_plain_file_and_anothers_folder_is_left_alone(archive, tmp_path):
    link = zipfile.ZipInfo("files/link")
    link.external_attr = 0o120777 << 16
    with zipfile.ZipFile(archive, "a") as opened:
        opened.writestr(link, str(tmp_path))
    (folder := archive.with_suffix(".unpacked")).mkdir()
    assert "move or remove that folder" in cli("best", archive, code=2).stderr
    folder.rmdir()
    cli("best", archive)
    assert not (folder / "files" / "link").is_symlink()


def test_a_damaged_archive_and_a_changed_program_are_named(home, tmp_path):
    folder = home / "project" / "runs" / "s"
    archive = shoptune.pack(folder, out=tmp_path / "s.zip")
    archive.write_bytes(archive.read_bytes()[:2000])
    assert "s.zip cannot be unpacked" in cli("best", archive, code=2).stderr
    (home / "project" / "helper.py").write_text("SHIFT = 2")
    with pytest.raises(StudyError, match=r"helper\.py has changed"):
        shoptune.pack(folder, out=tmp_path / "t.zip")
