"""What is doubtful about the values that an Optuna objective has asked for."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from typing import Any

from shoptune.pipelines.storage.ledger import Ledger
from shoptune.tuning.core.history import History
from shoptune.tuning.errors import hint
from shoptune.tuning.space.parameter import Value
from shoptune.tuning.space.space import Config


def suggestion_warnings(ledger: Ledger) -> list[str]:
    history = ledger.history
    if not history.has_suggestions:
        return []
    return [*_not_taken(ledger), *_of_two_types(history), *_unsteady(history)]


def _not_taken(ledger: Ledger) -> Iterator[str]:
    """Point out what the study gives, and the objective has not taken."""
    history, settings = ledger.history, ledger.metadata.settings
    asked = {name for run in history.runs for name in run.outcome.suggestions}
    baseline = settings.get("confirm", {}).get("baseline") or {}
    starts: list[Any] = [*settings.get("start", []), baseline]
    given = dict.fromkeys([*settings.get("parameters", {}), *chain(*starts)])
    for name in given:
        if name not in asked:
            yield f"no run has asked for {name}; {hint(name, asked).rstrip('?')}"
    numbers = {config: number for number, config in history.configs.items()}
    for start in filter(numbers.__contains__, map(Config, starts)):
        had = history.as_run[numbers[start]]
        for name, value in start.items():
            if had.get(name, value) != value:
                yield f"the objective does not allow {name} = {value!r}, so {had[name]!r} ran"


def _of_two_types(history: History) -> Iterator[str]:
    types: dict[str, set[str]] = defaultdict(set)
    for run in history.runs:
        for name, (_, domain) in run.outcome.suggestions.items():
            types[name].update([domain.type] if domain else [])
    mixed = {name: " and as ".join(sorted(own)) for name, own in types.items() if len(own) > 1}
    for name, both in mixed.items():
        yield f"{name} is asked for as {both}, and only one is tuned; give each a name of its own"


def _unsteady(history: History) -> Iterator[str]:
    first: dict[tuple[int, str], Value] = {}
    named = set()
    for run in history.in_order():
        for name, (value, _) in run.outcome.suggestions.items():
            earlier = first.setdefault((run.trial.config_id, name), value)
            if earlier != value and name not in named:
                named.add(name)
                yield (
                    f"config {run.trial.config_id} ran with {name} = {earlier!r} and with "
                    f"{value!r}, so no one value stands for its costs. Let a range depend only on "
                    "other parameters; for one that depends on the instance, ask for a share"
                )
