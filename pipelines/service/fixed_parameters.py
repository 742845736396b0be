"""The parameters that the operator of a registered target has fixed."""

from pydantic import JsonValue

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.schema import StudyFile
from shoptune.pipelines.service.policy import Registered
from shoptune.pipelines.targets.declaration import as_settings


def kept(file: StudyFile, registered: Registered) -> dict[str, JsonValue]:
    """Return the fixed parameters, and refuse a study that gives one of them anything else."""
    listed = registered.parameters
    fixed = {name: each for name, each in listed.items() if "value" in as_settings(each)}
    for name, given in file.parameters.items():
        if name in fixed and as_settings(given) != as_settings(fixed[name]):
            raise StudyError(f"parameters.{name}: the target's operator has fixed it")
    return fixed
