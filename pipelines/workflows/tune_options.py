"""The arguments of `tune` as one object."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from shoptune.pipelines.errors import StudyError


@dataclass(frozen=True, kw_only=True)
class TuneOptions:
    """`tune` documents them."""

    parameters: Mapping[str, object] | str | PathLike[str] | None = None
    direction: str | None = None
    out: str | PathLike[str] | None = None
    workers: int | None = None
    address: str | None = None
    tracking_uri: str | None = None
    seed: int | None = None
    runs: int | None = None
    instances: Sequence[object] | Mapping[str, object] | None = None
    test_instances: Sequence[object] | Mapping[str, object] | None = None
    full: bool = False
    asynchronous: bool = False
    changes: Mapping[str, Any] | None = None
    start_from: str | PathLike[str] | None = None
    accept_changes: bool = False
    where: str | None = None
    progress: bool = True

    def __post_init__(self) -> None:
        for name, given in self.parameters.items() if isinstance(self.parameters, dict) else ():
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
            "seed": self.seed,
            "budget.runs": self.runs,
            "target.direction": self.direction,
            "search.asynchronous": self.asynchronous or None,
        }
        return _given({"parameters": parameters}) | dict(self.changes or {}) | _given(named)

    @property
    def replaced_instances(self) -> dict[str, object]:
        return _given({"train": self.instances, "test": self.test_instances})


def _given(arguments: Mapping[str, object]) -> dict[str, object]:
    return {key: value for key, value in arguments.items() if value is not None}
