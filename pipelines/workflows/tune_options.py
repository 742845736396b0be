"""The arguments of `tune` as one object."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from shoptune.pipelines.errors import StudyError

Direction = Literal["minimize", "maximize"]


@dataclass(frozen=True, kw_only=True)
class TuneOptions:
    """The arguments of `tune`, which documents them."""

    parameters: Mapping[str, object] | str | PathLike[str] | None = None
    direction: str | Sequence[str] | None = None
    out: str | PathLike[str] | None = None
    workers: int | None = None
    address: str | None = None
    tracking_uri: str | None = None
    experiment: str | None = None
    tags: Mapping[str, object] | None = None
    seed: int | None = None
    runs: int | None = None
    instances: Sequence[object] | Mapping[str, object] | None = None
    test_instances: Sequence[object] | Mapping[str, object] | None = None
    full: bool = False
    asynchronous: bool = False
    per_group: bool = False
    changes: Mapping[str, Any] | None = None
    start_from: str | PathLike[str] | None = None
    accept_changes: bool = False
    where: str | None = None
    progress: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.parameters, dict):
            return
        for name, given in self.parameters.items():
            if isinstance(given, tuple) and len(given) == 2 and {*map(type, given)} <= {int, float}:
                raise StudyError(
                    f"parameters.{name}: {given} could be a range or two choices; write "
                    f"{{'type': 'float', 'range': {list(given)}}}, or {list(given)} for the choices"
                )

    @property
    def replaced_keys(self) -> dict[str, object]:
        """The keys of the study that the options replace, apart from its instances."""
        parameters = self.parameters
        if isinstance(parameters, str | PathLike):
            parameters = Path(parameters).expanduser().absolute()
        named = {
            "experiment": self.experiment,
            "tags": self.tags,
            "seed": self.seed,
            "budget.runs": self.runs,
            **self._directions,
            "search.asynchronous": self.asynchronous or None,
            "search.per_group": self.per_group or None,
        }
        return _given({"parameters": parameters}) | dict(self.changes or {}) | _given(named)

    @property
    def _directions(self) -> dict[str, object]:
        """The keys that `direction` sets. It may have members of Optuna's `StudyDirection`."""
        given = self.direction
        listed = given if isinstance(given, list | tuple) else [given]
        words = [each.name.lower() if isinstance(each, Enum) else each for each in listed]
        if len(words) == 1:
            return {"target.direction": words[0]}
        if "objectives" in (self.changes or {}):
            raise StudyError("direction: the study's objectives have their own; give only those")
        return {"objectives": {f"values_{number}": word for number, word in enumerate(words)}}

    @property
    def replaced_instances(self) -> dict[str, object]:
        return _given({"train": self.instances, "test": self.test_instances})


def _given(arguments: Mapping[str, object]) -> dict[str, object]:
    return {key: value for key, value in arguments.items() if value is not None}
