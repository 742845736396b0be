"""The best configuration in words: what it changes, what that is worth, and what matters."""

from shoptune.pipelines.formatting import columns, listed, number
from shoptune.pipelines.results.gain_text import describe_worth
from shoptune.pipelines.results.study_data import StudyData
from shoptune.tuning.space.space import Config

# More parameters than this that keep their defaults are counted, and not listed.
MAX_UNCHANGED = 10
IMPORTANCE_NOTE = "Over the whole space, the cost depends most on"
WORTH_NOTE = (
    "A change's worth is how much worse the cost would be without it alone, as estimated from the "
    "search's runs."
)


def best_lines(data: StudyData) -> list[str]:
    best = data.tuned(data.ranking[0])
    unchanged = [name for name in best if _keeps_default(data, name)]
    counted = unchanged if len(unchanged) > MAX_UNCHANGED else []
    rows = [
        (
            name,
            best[name],
            _default_note(data, name),
            f"worth {describe_worth(data.worth[name])}" if name in data.worth else "",
        )
        for name in changed_first(data)
        if name not in counted
    ]
    lines = [f"Best configuration, config {data.ranking[0]}:", *columns(rows)]
    if counted:
        lines.append(f"  {'The other' if rows else 'All'} {len(counted)} keep their defaults.")
    lines.append(_cost_line(data))
    if data.worth:
        lines.append(WORTH_NOTE if data.influential else f"{WORTH_NOTE} It may be due to chance.")
    return lines


def _cost_line(data: StudyData) -> str:
    name, cost = data.objective.name, number(data.best_cost)
    if data.confirmation and "confirm" in data.tally:
        return f"Its mean {name} in confirm is {cost}."
    return f"Its mean {name} is {cost} in the runs that chose it, so any noise flatters it."


def changed_first(data: StudyData) -> list[str]:
    """Order the best's parameters: changes by their worth, and last those at their defaults."""
    names = dict.fromkeys([*data.worth, *data.tuned(data.ranking[0])])
    return sorted(names, key=lambda name: _keeps_default(data, name))


def importance_lines(data: StudyData) -> list[str]:
    shares = data.importance
    if not shares:
        return []
    if not data.influential:
        return ["The runs are too few, or too noisy, to show which parameters matter."]
    leading = [f"{name} ({shares[name]:.0%})" for name in data.influential]
    return [f"{IMPORTANCE_NOTE} {listed(leading)}."]


def _keeps_default(data: StudyData, name: str) -> bool:
    defaults = data.defaults or Config({})
    return name in defaults and name not in data.stand_ins and data.best[name] == defaults[name]


def _default_note(data: StudyData, name: str) -> str:
    """A parameter that is off in the defaults may still have a default of its own."""
    defaults = {**data.declared_defaults, **(data.defaults or {})}
    role = "stand-in" if name in data.stand_ins else "default"
    return f"({role} {defaults[name]})" if name in defaults else ""
