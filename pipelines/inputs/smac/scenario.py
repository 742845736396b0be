"""A scenario for SMAC, ParamILS or AClib, as the study that does the same job."""

import logging
import re
import shlex
from pathlib import Path
from typing import Any

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.instance_refs import matching_files
from shoptune.pipelines.inputs.lines import text_of
from shoptune.pipelines.inputs.smac.keys import UNUSED, Keys
from shoptune.pipelines.inputs.smac.space_files import read_space

OBJECTIVES = ("runtime", "quality", "runlength")
USUAL_PENALTY = 10

Entries = list[list[str]]

log = logging.getLogger(__name__)


def read_scenario(path: Path) -> tuple[dict[str, Any], Path]:
    """Return a study's settings, and the folder to which its paths are relative."""
    keys = Keys(path)
    base = _base(keys, path)
    space = read_space(base / Path(keys.values["paramfile"]).expanduser())
    train = _entries(keys, "", base) if keys.flag("use_instances", default=True) else []
    test = _entries(keys, "test_", base) if train else []
    seeded = _has_seeds(keys, "", train)
    if test and _has_seeds(keys, "test_", test) != seeded:
        raise StudyError(
            "the training and test instances must both be listed with seeds, or neither"
        )
    budget = {
        "runs": keys.limit("runcount_limit"),
        "seconds": keys.limit("wallclock_limit"),
        "target_seconds": keys.limit("tuner_timeout"),
    }
    settings: dict[str, Any] = {
        "name": path.absolute().parent.resolve().name or "smac",
        "target": _target(keys, seeded=seeded),
        "aggregate": "mean",
        "parameters": space.parameters,
        "forbidden": space.forbidden,
        "stages": ["search", "confirm"] if keys.flag("validation", default=True) else ["search"],
        "budget": {key: value for key, value in budget.items() if value},
        "seed": keys.number("seed") or 1,
        "search": {"capping": keys.flag("adaptive_capping", default=True)},
    }
    if train:
        settings["instances"] = {
            "train": _distinct(train, "training"),
            "test": _distinct(test, "test"),
        }
    if unused := [key for key in keys.values if key in UNUSED.split()]:
        log.info(
            "These keys are not used, as they concern SMAC's own search and output: %s.",
            ", ".join(unused),
        )
    return settings, base


def _base(keys: Keys, path: Path) -> Path:
    """Paths are relative to where the tuner is started: here, or at or above the scenario."""
    space = Path(keys.required("paramfile")).expanduser()
    own = path.absolute().parent.resolve()
    for folder in (Path.cwd(), own, *own.parents):
        if (folder / space).is_file():
            return folder
    raise keys.error("paramfile", f"'{space}' is not found from here, nor from {own} or above")


def _target(keys: Keys, *, seeded: bool) -> dict[str, object]:
    objective = keys.required("run_obj").lower()
    if objective not in OBJECTIVES:
        raise keys.error("run_obj", f"must be one of {', '.join(OBJECTIVES)}, not '{objective}'")
    if keys.values.get("inter_obj", "mean").lower() != "mean":
        raise keys.error("inter_obj", "must be mean")
    if "," in keys.values.get("multi_objectives", ""):
        raise keys.error("multi_objectives", "must name one objective, as a wrapper reports one")
    penalty, megabytes = _penalty(keys), keys.limit("memory_limit")
    target = {
        "smac": keys.required("algo"),
        "objective": objective,
        "exec_dir": str(Path(keys.values.get("execdir", ".")).expanduser()),
        "cutoff": keys.limit("cutoff_time"),
        "cutoff_length": keys.limit("cutoff_length"),
        "timeout_penalty": None if objective == "quality" else penalty,
        "crash_cost": keys.number("cost_for_crash") if objective == "quality" else None,
        "memory_limit_gb": megabytes and megabytes * 2**20 / 10**9,
        "deterministic": seeded or keys.flag("deterministic", default=False),
        "listed_seeds": seeded,
    }
    return {key: value for key, value in target.items() if value is not None}


def _penalty(keys: Keys) -> int:
    text = keys.values.get("overall_obj", str(USUAL_PENALTY))
    if not (match := re.fullmatch(r"(?:mean|par)?([1-9]\d*)?", text.lower())):
        raise keys.error(
            "overall_obj", f"must be mean, or the like of mean10 or par10, not '{text}'"
        )
    return int(match[1] or 1)


def _entries(keys: Keys, prefix: str, base: Path) -> Entries:
    """Read a list of instances, or take the files in a folder."""
    names = [f"{prefix}instance_file", f"{prefix}instance_seed_file"]
    if (key := next((name for name in names if name in keys.values), None)) is None:
        return []
    place = base / Path(keys.values[key]).expanduser()
    if place.is_dir():
        suffix = keys.values.get(f"{prefix}instance_suffix", "")
        entries = [[str(f)] for f in matching_files(str(place), base) if f.name.endswith(suffix)]
    else:
        entries = [_columns(line) for line in text_of(place).split("\n") if line.strip()]
    if not entries:
        raise keys.error(key, f"gives no instances: {place}")
    return entries


def _columns(line: str) -> list[str]:
    """Split at blanks, or take the quoted cells of a line of CSV."""
    return re.findall(r'"([^"]*)"', line) if line.lstrip().startswith('"') else line.split()


def _has_seeds(keys: Keys, prefix: str, entries: Entries) -> bool:
    """Whether each line is a seed and an instance, rather than an instance and its specifics."""
    if not entries or not all(
        len(each) > 1 and re.fullmatch(r"-?\d+", each[0]) for each in entries
    ):
        return False
    named = f"{prefix}instance_seed_file" in keys.values
    return named or not all(re.fullmatch(r"[-+.\deE]+", each[1]) for each in entries)


def _distinct(entries: Entries, kind: str) -> list[str]:
    distinct = list(dict.fromkeys(map(shlex.join, entries)))
    if repeats := len(entries) - len(distinct):
        log.warning("The %s instances have %d repeated lines, which are dropped.", kind, repeats)
    return distinct
