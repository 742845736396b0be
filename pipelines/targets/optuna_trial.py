"""A configuration that also answers as an Optuna trial does, for an existing `objective(trial)`."""

import ast
import json
import math
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NoReturn, Self

from shoptune.pipelines.targets.job import Job, Outline
from shoptune.pipelines.targets.reporter import Reporter
from shoptune.pipelines.targets.returned import is_measurement
from shoptune.pipelines.targets.suggester import Suggester
from shoptune.pipelines.targets.trace import number_of
from shoptune.tuning.space.parameter import Value
from shoptune.tuning.space.suggestions import DRAW, Suggestions, numbers, stored_choices

# In a rerun's context, the number that the configuration had in its study.
NUMBER = "number"
# Among a run's files, its user attributes that are neither numbers nor curves, each as text.
USER_ATTRS_FILE = "user-attributes.json"


class OptunaTrial(dict[str, Value]):
    """Reports become a curve, and user attributes and constraints become metrics.

    Attributes:
        number: That of the configuration.
    """

    def __init__(self, job: Job, reporter: Reporter) -> None:
        super().__init__({name: value for name, value in job.params.items() if name != DRAW})
        self.number = job.context.get(NUMBER, job.config_number)
        self.datetime_start = datetime.now()
        self.study = _Study(job.outline)
        self.user_attrs: dict[str, object] = {}
        self.constraints: dict[str, float] = {}
        self._reporter, self._outline, self._paths = reporter, job.outline, job.paths
        self._suggester = Suggester(job)
        self._got: dict[str, Any] = {}
        if optuna := sys.modules.get("optuna"):  # its artifacts ask for a trial, and its storage
            optuna.Trial.register(OptunaTrial)
            self._trial_id, self.storage = self.number, _Storage()

    @property
    def params(self) -> dict[str, Any]:
        """The values that the run has asked for, and any others that the study lists."""
        listed = [name for name in self.keys() if self._suggester.is_declared(name)]
        return {name: self[name] for name in listed if name not in self._got} | self._got

    @property
    def distributions(self) -> dict[str, Any]:
        from shoptune.tuning.search.propose.optuna_adapter import distribution_of  # a slow import

        asked = self._suggester.suggestions.items()
        return {name: distribution_of(each.domain) for name, each in asked if each.domain}

    @property
    def suggestions(self) -> Suggestions:
        return self._suggester.suggestions

    def suggest_categorical(self, name: str, choices: Sequence[Any]) -> Any:
        if name not in self._got:
            domain = stored_choices(name, choices)
            value = self._suggester.suggest(name, domain)
            self._got[name] = list(choices)[domain.place_of(value)]
        return self._got[name]

    def suggest_float(
        self, name: str, low: float, high: float, *, step: float | None = None, log: bool = False
    ) -> float:
        value = self._suggester.suggest(name, numbers(name, "float", low, high, step, log=log))
        return float(self._got.setdefault(name, value))

    def suggest_int(self, name: str, low: int, high: int, step: int = 1, log: bool = False) -> int:
        value = self._suggester.suggest(name, numbers(name, "int", low, high, step, log=log))
        return int(self._got.setdefault(name, value))

    def suggest_uniform(self, name: str, low: float, high: float) -> float:
        return self.suggest_float(name, low, high)

    def suggest_loguniform(self, name: str, low: float, high: float) -> float:
        return self.suggest_float(name, low, high, log=True)

    def suggest_discrete_uniform(self, name: str, low: float, high: float, q: float) -> float:
        return self.suggest_float(name, low, high, step=q)

    def report(self, value: float, step: int) -> None:
        self._reporter.report_as_trial(value, step)

    def should_prune(self) -> bool:
        return self._reporter.should_prune()

    def set_user_attr(self, key: str, value: object) -> None:
        self.user_attrs[key] = value

    def set_constraint(self, key: str, value: float) -> None:
        if _metric_for(key) not in self._outline.metrics:
            raise ValueError(
                f"the objective sets the constraint '{key}', which the study does not know of; "
                f"give it, as in changes={{'constraints': ['{_metric_for(key)} <= 0']}}"
            )
        if math.isnan(value := float(value)):
            raise ValueError(f"the constraint '{key}' is NaN")
        self.constraints.setdefault(key, value)

    def result(self, returned: object) -> object:
        """Add the user attributes and the constraints to what the objective has returned."""
        metrics = {
            "user_attr_cost" if key == "cost" else key: value
            for key, value in self.user_attrs.items()
            if is_measurement(value)
        }
        metrics |= {_metric_for(key): value for key, value in self.constraints.items()}
        if isinstance(returned, Mapping):
            return metrics | dict(returned)
        return returned if number_of(returned) is None else metrics | {"cost": returned}

    def store_other_attributes(self) -> None:
        texts = {
            str(key): value if isinstance(value, str) else _as_text(value)
            for key, value in self.user_attrs.items()
            if not is_measurement(value)
        }
        if texts and self._paths:
            self._paths.logged.mkdir(exist_ok=True)
            (self._paths.logged / USER_ATTRS_FILE).write_text(json.dumps(texts))

    def __getitem__(self, name: str) -> Value:
        self._suggester.count_all_as_read()
        if name not in self and self._outline.parameters == ():
            raise KeyError(f"{name}; to read it from a dict, give the study its parameters")
        return super().__getitem__(name)

    def __iter__(self) -> Iterator[str]:
        self._suggester.count_all_as_read()
        return super().__iter__()

    def get(self, name: str, default: Any = None) -> Any:
        self._suggester.count_all_as_read()
        return super().get(name, default)

    def items(self) -> Any:
        self._suggester.count_all_as_read()
        return super().items()


class _Storage:
    def set_trial_system_attr(self, *_: object) -> None:
        """Drop Optuna's own note of an artifact, which only its dashboard would read."""


class _Study:
    """As much of Optuna's study as is the same for all runs."""

    def __init__(self, outline: Outline) -> None:
        self.study_name, self._signs = outline.name, list(outline.objectives.values())

    @property
    def directions(self) -> list[Any]:
        from optuna.study import StudyDirection  # a slow import

        return [StudyDirection.MINIMIZE if s > 0 else StudyDirection.MAXIMIZE for s in self._signs]

    @property
    def direction(self) -> Any:
        if len(self._signs) > 1:
            raise RuntimeError("the study has several objectives, so ask for its directions")
        return self.directions[0]

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(
            f"trial.study has no '{name}' here, but only direction, directions and study_name. "
            "Runs are made apart from each other, so none can see or stop the study. For that, "
            "stay with Optuna's study, and give it shoptune.Sampler"
        )


@dataclass(frozen=True)
class Objective:
    """What the source of an Optuna objective shows.

    Attributes:
        constraints: Those that it sets by a literal name, as a study file would have them.
    """

    constraints: tuple[str, ...]

    @classmethod
    def of(cls, source: ast.AST | None) -> Self:
        if source is None:
            return cls(())
        found = []
        for node in ast.walk(source):
            match node:
                case ast.Call(
                    ast.Attribute(attr="set_constraint"), [ast.Constant(str(key)), *_]
                ) | ast.Call(
                    ast.Attribute(attr="set_constraint"),
                    [],
                    [ast.keyword("key", ast.Constant(str(key))), *_],
                ):
                    found.append(f"{_metric_for(key)} <= 0")
        return cls(tuple(dict.fromkeys(found)))


def _as_text(value: object) -> str:
    try:
        return json.dumps(value, default=lambda array: array.tolist())
    except (AttributeError, TypeError, ValueError):
        return repr(value)


def _metric_for(key: str) -> str:
    return re.sub(r"[\s<>=]+", "_", key)
