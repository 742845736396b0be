"""Values that a run gets beside its parameters, from those and from its instance's features."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

from pydantic import JsonValue, TypeAdapter

from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.inputs.instance_refs import InstanceRef
from shoptune.pipelines.targets.job import Params
from shoptune.tuning.errors import hint
from shoptune.tuning.space.expressions import Expression
from shoptune.tuning.space.parameter import Value


@dataclass(frozen=True)
class Derived:
    """An expression for each name. It may also mention the names before it."""

    texts: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def parse(cls, given: JsonValue) -> Self:
        with error_context("derived"):
            found = cls(TypeAdapter(dict[str, str]).validate_python(given) if given else {})
            for text in found.texts.values():
                Expression(text)  # raises unless it can be read
        return found

    def __getstate__(self) -> dict[str, object]:
        return {"texts": self.texts}

    @cached_property
    def sources(self) -> set[str]:
        """The parameters and features that are mentioned."""
        return {name for each in self._expressions.values() for name in each.names}

    def values(self, params: Params, instance: InstanceRef) -> dict[str, Value]:
        """Return the derived values. One that rests on a parameter which is off is off too."""
        known, found = {**dict(instance.facts.features), **params}, dict[str, Value]()
        for name, expression in self._expressions.items():
            with error_context(f"derived.{name}, on {instance.name or 'no instance'}"):
                value = expression(known)
                if isinstance(value, float) and not math.isfinite(value):
                    raise StudyError(f"it is {value} for {dict(params)}")
            if value is not None:
                known[name] = found[name] = value
        return found

    def check(self, parameters: Collection[str], instances: Sequence[InstanceRef]) -> None:
        """Raise unless each name that is mentioned means one thing, on every instance."""
        features = [dict(instance.facts.features) for instance in instances]
        anywhere, known = {name for each in features for name in each}, set(parameters)
        for name, expression in self._expressions.items():
            with error_context(f"derived.{name}"):
                if name in parameters or name in ("instance", "seed"):
                    raise StudyError("the target gets a value of that name already; rename one")
                for used in sorted(expression.names):
                    lacking = [i for i, f in zip(instances, features, strict=True) if used not in f]
                    if used in known and used in anywhere:
                        raise StudyError(f"'{used}' is both a parameter and a feature; rename one")
                    if used not in known | anywhere:
                        guess = hint(used, sorted(known | anywhere))
                        where = "" if anywhere else ". Features come from instances.table"
                        raise StudyError(
                            f"no parameter or feature is called '{used}'; {guess}{where}"
                        )
                    if used not in known and lacking:
                        raise StudyError(f"the instance {lacking[0].name} has no '{used}'")
            known.add(name)

    @cached_property
    def _expressions(self) -> dict[str, Expression]:
        return {name: Expression(text) for name, text in self.texts.items()}
