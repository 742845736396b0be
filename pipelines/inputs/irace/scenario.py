"""irace's scenario.txt, as the study that does the same job."""

import logging
from pathlib import Path
from typing import Any

from shoptune.pipelines.inputs.irace.instance_lists import test_instances, training_instances
from shoptune.pipelines.inputs.irace.keys import (
    OF_THE_PROGRAM,
    OF_THE_RACE,
    ONLY_IN_3,
    ONLY_IN_4,
    Keys,
)
from shoptune.pipelines.inputs.irace.parameters import (
    read_configurations,
    read_forbidden,
    read_parameters,
)
from shoptune.pipelines.inputs.irace.r_code import ASSIGNMENT
from shoptune.tuning.space.parameter import Value

DIGITS, ACLIB_DIGITS = 4, 15

log = logging.getLogger(__name__)


def is_scenario(path: Path, text: str) -> bool:
    lines = [line.strip() for line in text.split("\n") if line.strip()[:1] not in ("", "#")]
    return "scenario" in path.name.lower() or bool(lines and ASSIGNMENT.fullmatch(lines[0]))


def read_scenario(path: Path) -> tuple[dict[str, Any], int | None]:
    """Return a study's settings, and the workers that the scenario asks for."""
    keys = Keys(path)
    digits = ACLIB_DIGITS if keys.flag("aclib") else keys.whole("digits")
    parameters = read_parameters(
        keys.path("parameterFile", "parameters.txt"), DIGITS if digits is None else digits
    )
    version = _version(keys, has_sections=parameters.has_sections)
    forbidden = read_forbidden(keys.path("forbiddenFile")) if keys.has("forbiddenFile") else []
    starts = (
        read_configurations(keys.path("configurationsFile"), parameters)
        if keys.has("configurationsFile")
        else []
    )
    test = test_instances(keys)
    instances: dict[str, object] = {"train": training_instances(keys, version), "test": test}
    if keys.flag("sampleInstances") is False:
        instances["shuffle"] = False
    if (size := keys.whole("blockSize") or 1) > 1:
        instances["group_size"] = size
    settings = {
        "name": keys.base.name or "irace",
        "target": _target(keys, version) | {"switches": parameters.switches},
        "instances": instances,
        "parameters": parameters.settings,
        "forbidden": parameters.forbidden + forbidden,
        "start": starts,
        "stages": ["search", "confirm"] if test else ["search"],
        "budget": _budget(keys),
        "seed": keys.whole("seed") or 1,
        "confirm": {
            "finalists": keys.whole("testNbElites") or 1,
            "baseline": next(iter(starts), None),
        },
    }
    _mention_unused(keys)
    # Under MPI the number is that of a whole cluster.
    return settings, None if keys.flag("mpi") else keys.whole("parallel") or 1


def _version(keys: Keys, *, has_sections: bool) -> int | None:
    """Tell for which irace the files were written, if they show it."""
    if has_sections or ONLY_IN_4.intersection(keys.mentioned):
        return 4
    return 3 if ONLY_IN_3.intersection(keys.mentioned) else None


def _budget(keys: Keys) -> dict[str, float]:
    runs = max(keys.whole("maxExperiments") or 0, keys.whole("minExperiments") or 0)
    budget = {"runs": runs, "target_seconds": keys.number("maxTime")}
    return {key: value for key, value in budget.items() if value}


def _target(keys: Keys, version: int | None) -> dict[str, Value]:
    launcher, capping = keys.place("targetRunnerLauncher"), _capping(keys, version)
    if launcher and "/" not in launcher and (keys.base / launcher).is_file():
        launcher = f"./{launcher}"
    evaluator, deterministic = keys.program("targetEvaluator"), keys.flag("deterministic")
    if evaluator and deterministic:
        log.info("An instance may be run again, as targetEvaluator may score it among new rivals.")
    launcher_arguments = keys.text("targetRunnerLauncherArgs") if launcher else None
    target = {
        "irace": keys.program("targetRunner") or "./target-runner",
        "evaluator": evaluator,
        "exec_dir": keys.place("execDir"),
        "launcher": launcher,
        "template": keys.text("targetCmdline") or launcher_arguments,
        "aclib": keys.flag("aclib"),
        "retries": keys.whole("targetRunnerRetries"),
        "time_limit": keys.number("targetRunnerTimeout"),
        "bound_max": keys.number("boundMax"),
        "bound_digits": keys.whole("boundDigits"),
        "min_time": keys.number("minMeasurableTime"),
        "capping": capping,
        # irace applies boundPar only where capping says that the cost is time.
        "timeout_penalty": capping and keys.number("boundPar"),
        "deterministic": deterministic and not evaluator,
    }
    if not capping and (keys.number("boundPar") or 1) != 1:
        log.warning("As under irace, boundPar has no effect without capping = 1.")
    if capping and "{bound}" not in (keys.text("targetCmdline") or "{bound}"):
        raise keys.error("targetCmdline", "must have {bound}, as capping is on")
    return {key: value for key, value in target.items() if value}


def _capping(keys: Keys, version: int | None) -> bool:
    if (given := keys.flag("capping")) is not None or version == 3:
        return bool(given)
    usual = (
        bool(keys.number("maxTime") and keys.number("boundMax"))
        and keys.flag("elitist") is not False
    )
    if usual and version is None:
        log.warning(
            "With maxTime and boundMax, irace 4 caps runs and irace 3 does not. Runs are capped "
            "here; write capping = 0 if the cost is not the running time."
        )
    return usual


def _mention_unused(keys: Keys) -> None:
    for group, what in (
        (OF_THE_RACE, "steer irace's race, which shoptune's search replaces"),
        (OF_THE_PROGRAM, "concern irace's own log and processes"),
    ):
        if unused := [key for key in keys.mentioned if key in group.split()]:
            log.info("These keys %s, so they are not used: %s.", what, ", ".join(unused))
