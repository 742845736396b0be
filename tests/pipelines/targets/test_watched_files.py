"""A study is not resumed with another solver than the one that it began with."""

from pathlib import Path

import pytest

from shoptune.pipelines.execution.study_record import metadata_of
from shoptune.pipelines.inputs.loader import read_study
from shoptune.pipelines.study import Study

FILES = {
    "work.py": "import helper",
    "helper.py": "",
    "pkg/__main__.py": "import helper",
    "solver": "#!/bin/sh\necho 1",
    "run.sh": '# see notes.txt\npython -u "$(dirname "$0")/work.py" "$@"',
    "model.R": 'source("more.R")',
    "more.R": "",
    "path.py": "import os, sys\nsys.path.append(os.path.dirname(__file__) + '/lib')\nimport deep",
    "bare.py": "import deep",
    "lib/deep.py": "",
    "lib/inner.sh": "",
    "Main.class": "",
    "cfg1.txt": "",
    "base.cfg": "",
    "notes.txt": "",
}


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)
    Path("solver").chmod(0o755)


def study_of(command):
    return {"target": {"command": command}, "parameters": {"x": [1, 2]}, "stages": ["taguchi"]}


@pytest.mark.parametrize(
    ("command", "code", "named"),
    [
        ("python -u work.py {x}", "work.py helper.py", ""),
        ("nice -n 5 env A=1 python work.py {x}", "work.py helper.py", ""),
        ("timeout 10 ./solver {x}", "solver", ""),
        ("env Rscript --vanilla model.R {x}", "model.R", "more.R"),
        ("python path.py {x}", "path.py lib/deep.py", ""),
        ("env PYTHONPATH=lib python bare.py {x}", "bare.py lib/deep.py", ""),
        ("sh -c 'cd lib; sh inner.sh' {x}", "lib/inner.sh", ""),
        ("env java -cp . Main {x}", "Main.class", ""),
        ("./solver -q cfg{x}.txt", "solver", "cfg1.txt"),
        ("python -m pkg {x}", "pkg/__main__.py helper.py", ""),
        ("sh -c 'python work.py $0' {x}", "work.py helper.py", ""),
        ("sh run.sh {x}", "run.sh", "work.py helper.py"),
        ("./solver {x} --config=base.cfg /dev/null /bin/sh", "solver", "base.cfg"),
    ],
)
def test_the_files_that_a_command_names_are_watched(command, code, named):
    """Its code is also sent to other nodes."""
    found = metadata_of(Study.of(read_study(study_of(command), {"budget.runs": 2})))
    assert (list(found.code), list(found.named_files)) == (code.split(), named.split())


def test_an_edited_input_stops_a_resume_and_a_written_file_does_not(tune):
    """One of the logs is there beforehand."""
    study = study_of("sh -c 'touch base.cfg; date +%N | tee notes.txt new.txt >&2; echo $0' {x}")
    assert tune(study, runs=2).runs == tune(study, runs=2).runs
    Path("base.cfg").write_text("fast")
    with pytest.raises(ValueError, match=r"one:\n  the file base\.cfg has changed\nUndo"):
        tune(study, runs=2)
    assert "base.cfg has changed" in tune(study, runs=2, accept_changes=True).summary()
