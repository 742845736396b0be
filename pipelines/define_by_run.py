"""What a study file means where its target is an Optuna objective, which asks for its values."""

from pydantic import JsonValue

from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.inputs.schema import StudyFile
from shoptune.pipelines.targets.declaration import as_settings
from shoptune.pipelines.targets.optuna_trial import Objective
from shoptune.tuning.core.stages import Stage
from shoptune.tuning.evaluation.constraint import Constraint
from shoptune.tuning.search.race.settings import DEFAULT_SAMPLER
from shoptune.tuning.space.space import Config, Space
from shoptune.tuning.space.suggestions import DRAW

_NEEDS_PARAMETERS = "needs the parameters beforehand; list them, or leave it out"


def as_meant_for(objective: Objective, file: StudyFile) -> StudyFile:
    """Add the constraints that it sets, unless the study has its own on their metrics."""
    if file.forbidden and not file.parameters:
        raise StudyError(f"forbidden: it {_NEEDS_PARAMETERS}")
    with error_context("constraints"):
        named = {Constraint.parse(text).name for text in file.constraints}
        further = [t for t in objective.constraints if Constraint.parse(t).name not in named]
    parameters = {name: _parameter(name, given) for name, given in file.parameters.items()}
    return file.model_copy(
        update={"constraints": (*file.constraints, *further), "parameters": parameters}
    )


def check_without_space(file: StudyFile, stages: list[str]) -> None:
    if Stage.TAGUCHI in stages:
        raise StudyError(f"stages: taguchi {_NEEDS_PARAMETERS}")
    if file.search.sampler != DEFAULT_SAMPLER:
        raise StudyError(f"search.sampler: an Optuna sampler {_NEEDS_PARAMETERS}")


def baseline_and_starts(file: StudyFile, space: Space) -> tuple[Config, list[Config]]:
    """Without values of its own, a configuration has the first choices and the middles."""
    starts = [Config((values or {DRAW: 0}) | space.fixed) for values in file.start]
    given = file.confirm.baseline or next(iter(starts), {DRAW: 0})
    return Config({**given, **space.fixed}), starts


def _parameter(name: str, given: JsonValue) -> JsonValue:
    """A choice that is a tuple is stored as its text."""
    keys = as_settings(given)
    if keys.keys() == {"default"}:
        raise StudyError(
            f"parameters.{name}: a listed parameter needs its range or choices. To give only its "
            f"default, use start: [{{{name}: {keys['default']}}}]"
        )
    if not isinstance(choices := keys.get("choices"), list):
        return given
    default = {"default": _as_text(keys["default"])} if "default" in keys else {}
    return keys | {"choices": list(map(_as_text, choices))} | default


def _as_text(choice: JsonValue) -> JsonValue:
    return repr(tuple(choice)) if isinstance(choice, list) else choice
