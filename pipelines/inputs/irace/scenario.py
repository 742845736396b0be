"""irace's scenario.txt, as the study that does the same job."""

import logging
import os
import shlex
from pathlib import Path
from typing import Any

from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.inputs.instance_refs import matching_files
from shoptune.pipelines.inputs.irace.lines import ASSIGNMENT, assignment, code_lines
from shoptune.pipelines.inputs.irace.parameters import (
    read_configurations,
    read_forbidden,
    read_parameters,
)
from shoptune.tuning.space.parameter import Value

UNSUPPORTED = ("targetEvaluator", "repairConfiguration", "targetRunnerParallel", "batchmode")

log = logging.getLogger(__name__)


def is_scenario(path: Path, text: str) -> bool:
    if path.suffix.lower() in (".yaml", ".yml", ".json"):
        return False
    lines = [line.strip() for line in text.split("\n") if line.strip()[:1] not in ("", "#")]
    return "scenario" in path.name.lower() or bool(lines and ASSIGNMENT.fullmatch(lines[0]))


def read_scenario(path: Path) -> tuple[dict[str, Any], int | None]:
    """Return a study's settings, and the workers that the scenario asks for."""
    keys = _Keys(path)
    if key := next(filter(keys.take, UNSUPPORTED), None):
        raise StudyError(f"{key} is not supported; the target runner must print the cost itself")
    parameters = read_parameters(
        keys.path("parameterFile", "parameters.txt"), keys.take("digits", 4)
    )
    forbidden = read_forbidden(keys.path("forbiddenFile")) if keys.has("forbiddenFile") else []
    starts = (
        read_configurations(keys.path("configurationsFile"), parameters)
        if keys.has("configurationsFile")
        else []
    )
    budget = {"runs": keys.take("maxExperiments"), "target_seconds": keys.take("maxTime")}

    test = _instances(keys, "test")
    settings = {
        "name": path.absolute().parent.resolve().name or "irace",
        "target": _target(keys) | {"switches": parameters.switches},
        "instances": {"train": _instances(keys, "train"), "test": test},
        "parameters": parameters.settings,
        "forbidden": parameters.forbidden + forbidden,
        "start": starts,
        "stages": ["search", "confirm"] if test else ["search"],
        "budget": {key: value for key, value in budget.items() if value},
        "seed": keys.take("seed", 1),
        "confirm": {
            "finalists": keys.take("testNbElites", 1),
            "baseline": next(iter(starts), None),
        },
    }
    workers = keys.take("parallel")
    if ignored := keys.left():
        log.info("These keys steer irace itself and have no effect here: %s.", ", ".join(ignored))
    return settings, workers if isinstance(workers, int) else None


class _Keys:
    """A scenario's assignments. Empty text, 0 and NA all mean that a key is not set."""

    def __init__(self, path: Path) -> None:
        self.base = path.absolute().parent.resolve()
        self._values: dict[str, Value | None] = {}
        self._taken: set[str] = set()
        for where, code in code_lines(path):
            with error_context(where):
                name, value = assignment(code)
            self._values[name] = value

    def mentions(self, key: str) -> bool:
        return key in self._values

    def has(self, key: str) -> bool:
        return self.take(key) is not None

    def take(self, key: str, default: Any = None) -> Any:
        self._taken.add(key)
        return self._values.get(key) or default

    def path(self, key: str, default: str = ".") -> Path:
        return Path(os.path.normpath(self.base / Path(str(self.take(key, default))).expanduser()))

    def left(self) -> list[str]:
        return [key for key in self._values if key not in self._taken]


def _target(keys: _Keys) -> dict[str, Value]:
    launcher = keys.take("targetRunnerLauncher")
    template = keys.take("targetCmdline") or (launcher and keys.take("targetRunnerLauncherArgs"))
    target = {
        "irace": keys.take("targetRunner", "./target-runner"),
        "exec_dir": keys.take("execDir"),
        "launcher": launcher,
        "template": template,
        "retries": keys.take("targetRunnerRetries"),
        "time_limit": keys.take("targetRunnerTimeout"),
        "bound_max": keys.take("boundMax"),
        "capping": keys.take("capping"),
        # irace applies boundPar only where capping says that the cost is time.
        "timeout_penalty": keys.take("capping") and keys.take("boundPar"),
        "deterministic": keys.take("deterministic"),
    }
    return {key: value for key, value in target.items() if value}


def _instances(keys: _Keys, kind: str) -> list[str]:
    """List the entries as a shell would take them, each with the folder in front."""
    key, listing = f"{kind}InstancesDir", f"{kind}InstancesFile"
    usual = kind == "train" and not keys.mentions(key) and (keys.base / "Instances").is_dir()
    folder = keys.path(key, "Instances") if keys.has(key) or usual else None
    if keys.has(listing):
        prefix = shlex.quote(f"{folder}/") if folder else ""
        return [prefix + code for _, code in code_lines(keys.path(listing))]
    entries = (
        [shlex.quote(str(file)) for file in matching_files(str(folder), keys.base)]
        if folder
        else []
    )
    if not entries and (folder or kind == "train"):
        raise StudyError(
            f"{key}: there are no files in {folder or 'Instances'}; mend it, or set {listing}"
        )
    return entries
