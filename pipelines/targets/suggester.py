"""Answering a run's requests for values from its configuration."""

from shoptune.pipelines.targets.job import Job
from shoptune.tuning.isolation.suggestion_note import note_suggestions
from shoptune.tuning.space.parameter import Value
from shoptune.tuning.space.suggestions import Domain, Suggestion, Suggestions, made_up


class Suggester:
    """The value of a declared parameter must be one that the run asks for.

    Any other value is only a proposal, which is moved into the range, or made up if it is lacking.
    """

    def __init__(self, job: Job) -> None:
        self._params, self._declared, self._paths = job.params, job.outline.parameters, job.paths
        self._asked: dict[str, Suggestion] = {}
        self._was_read = False

    @property
    def suggestions(self) -> Suggestions:
        """If the run also reads its configuration as a dict, no declared value is off."""
        return self._asked | self._unasked() if self._asked and self._was_read else self._asked

    def is_declared(self, name: str) -> bool:
        return name in (self._params if self._declared is None else self._declared)

    def suggest(self, name: str, domain: Domain) -> Value:
        """As in Optuna, a name keeps its first value for the whole run."""
        if name not in self._asked:
            if self.is_declared(name):
                value = self._as_given(name, domain)
            else:
                value = made_up(name, domain, self._params)
            self._asked[name] = Suggestion(value, domain)
            self._note(self.suggestions if len(self._asked) == 1 else {name: self._asked[name]})
        return self._asked[name].value

    def count_all_as_read(self) -> None:
        if self._asked and not self._was_read:
            self._note(self._unasked())
        self._was_read = True

    def _unasked(self) -> dict[str, Suggestion]:
        unasked = filter(self.is_declared, self._params.keys() - self._asked.keys())
        return {name: Suggestion(self._params[name], None) for name in sorted(unasked)}

    def _note(self, suggestions: Suggestions) -> None:
        if self._paths:
            note_suggestions(self._paths.suggestions, suggestions)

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
