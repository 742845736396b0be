"""Answering a run's requests for values from its configuration."""

from collections.abc import Collection

from shoptune.pipelines.targets.job import Params
from shoptune.tuning.space.parameter import Value
from shoptune.tuning.space.suggestions import Domain, Suggestion, made_up


class Suggester:
    """The value of a declared parameter must be one that the run asks for.

    Any other value is only a proposal, which is moved into the range, or made up if it is lacking.

    Args:
        declared: The study's own parameters. None stands for just those of the configuration.
    """

    def __init__(self, params: Params, declared: Collection[str] | None) -> None:
        self._params, self._declared = params, declared
        self.suggestions: dict[str, Suggestion] = {}

    def is_declared(self, name: str) -> bool:
        return name in (self._params if self._declared is None else self._declared)

    def suggest(self, name: str, domain: Domain) -> Value:
        """As in Optuna, a name keeps its first value for the whole run."""
        if name not in self.suggestions:
            if self.is_declared(name):
                value = self._as_given(name, domain)
            else:
                value = made_up(name, domain, self._params)
            self.suggestions[name] = Suggestion(value, domain)
        return self.suggestions[name].value

    def with_unasked(self) -> dict[str, Suggestion]:
        """Add the declared values that were not asked for, unless nothing was."""
        if not self.suggestions:
            return {}
        unasked = filter(self.is_declared, self._params.keys() - self.suggestions.keys())
        return self.suggestions | {n: Suggestion(self._params[n], None) for n in sorted(unasked)}

    def _as_given(self, name: str, domain: Domain) -> Value:
        if name not in self._params:
            raise ValueError(
                f"the objective asks for '{name}', which its 'when' has switched off; this "
                f"configuration has {', '.join(self._params)}"
            )
        value = self._params[name]
        if not domain.holds(value):
            raise ValueError(
                f"{name} is {value!r}, but the objective asks for {domain}; make the parameters "
                "agree, or leave them out"
            )
        return value
