"""The measured runs' curves as a folder that IOHanalyzer and iohinspector read.

A contender is an algorithm there, and an instance a function. The form is that of IOHexperimenter.
"""

import json
from pathlib import Path

import numpy as np

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.results.paper.curves import Curves
from shoptune.pipelines.results.paper.measurements import Measurements
from shoptune.pipelines.results.study_data import StudyData
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.targets.anytime import Anytime
from shoptune.tuning.array_types import Floats
from shoptune.tuning.evaluation.curves import are_whole

FORMAT_VERSION = "0.3.3"
# What a run has before its first point, and a failed one throughout, is so much of the curves'
# range beyond their worst value. IOHanalyzer needs a value at the first evaluation.
NO_SOLUTION = 0.1

Line = list[tuple[int, float]]


def write_for_iohanalyzer(ledger: Ledger, folder: Path) -> Path:
    found = Measurements.read(ledger, StudyData.read(ledger))
    if found is None:
        raise StudyError(
            "IOHanalyzer gets the runs of compare or confirm, and this study has neither"
        )
    if (curves := Curves.read(found, Anytime())) is None:
        raise StudyError("IOHanalyzer needs curves, and not every contender has one of its cost")
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise StudyError(f"{folder} is not empty; name a new folder")
    steps = np.concatenate([steps for row in curves.points for steps, _ in row])
    unit = 1 if are_whole(steps) else 1000
    shift = max(1 - round(unit * steps.min()), 0)
    for number, label in enumerate(found.labels, 1):
        columns = np.flatnonzero(found.instance_of == number - 1)
        values = np.concatenate([[], *(row[c][1] for row in curves.points for c in columns)])
        if not values.size:
            continue
        worst = float(values.max() + NO_SOLUTION * np.ptp(values))
        for place, (name, row) in enumerate(zip(found.contenders, curves.points, strict=True), 1):
            lines = [_line(unit * row[c][0] + shift, row[c][1], worst) for c in columns]
            _write(folder / f"algorithm_{place}", name, number, label, lines, found.plain.sign)
    return folder


def _line(steps: Floats, values: Floats, worst: float) -> Line:
    """Keep the improvements, and the last evaluation."""
    best = {1: worst}
    for step, value in sorted(
        zip(steps.round().astype(int).tolist(), values.tolist(), strict=True)
    ):
        if value < best[max(best)]:
            best[step] = value
    return list((best | {max(1, round(steps.max(initial=1))): min(best.values())}).items())


def _write(folder: Path, name: str, number: int, label: str, lines: list[Line], sign: int) -> None:
    data = Path(f"data_f{number}", f"IOHprofiler_f{number}_DIM1.dat")
    (folder / data).parent.mkdir(parents=True)
    with (folder / data).open("w") as file:
        for line in lines:
            file.write("evaluations raw_y\n")
            file.writelines(f"{step} {sign * value!r}\n" for step, value in line)
    bests = [min(line, key=lambda point: point[1]) for line in lines]
    runs = [
        {"instance": 1, "evals": line[-1][0], "best": {"evals": step, "y": sign * value, "x": []}}
        for line, (step, value) in zip(lines, bests, strict=True)
    ]
    description = {
        "version": FORMAT_VERSION,
        "suite": "shoptune",
        "function_id": number,
        "function_name": label,
        "maximization": sign < 0,
        "algorithm": {"name": name, "info": ""},
        "attributes": ["evaluations", "raw_y"],
        "scenarios": [{"dimension": 1, "path": str(data), "runs": runs}],
    }
    (folder / f"IOHprofiler_f{number}.json").write_text(json.dumps(description, indent=1))
