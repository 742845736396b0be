"""A study's runs beside the best known values of their instances."""

from collections.abc import Iterator

from shoptune.pipelines.formatting import listed, number
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.targets import parse_target
from shoptune.pipelines.targets.anytime import AREA, FINAL
from shoptune.pipelines.targets.rpd import RAW_COST
from shoptune.tuning.core.stages import Stage
from shoptune.tuning.core.trial import Run
from shoptune.tuning.evaluation.outcome import Outcome, Status

# Within this share of a best known value, a cost is the same but for rounding.
ROUNDING = 1e-9


class PlainCosts:
    """The first objective as the target gave it, before any score.

    Attributes:
        sign: 1 where lower is better, and else -1.
        best_known: By instance, as far as it has a value that is one of such costs.
    """

    def __init__(self, ledger: Ledger) -> None:
        target, self._objective = parse_target(ledger.metadata.target), ledger.objectives()[0]
        task = target.built_in.task if target.built_in else None
        is_cost = self._objective.name == "cost"
        is_plain = is_cost and not (task and (task.decision or task.objectives[0].sign < 0))
        self._name, self.sign = self._objective.name, self._objective.sign
        if is_cost and target.raw_sign:
            self._name, self.sign = RAW_COST, target.raw_sign
        elif is_plain and task and task.score and target.anytime.cost == "reported":
            self._name = task.objective[0]
        self._solution = FINAL if target.anytime.cost == AREA else self._name
        applies = is_plain and not target.cost_spec.is_time
        applies &= not (task and task.score and target.anytime.cost == AREA)
        is_makespan = self.sign > 0 and (task is None or task.objective == ("makespan",))
        self.best_known = {
            name: facts.best_known
            for name, facts in ((name, each.facts) for name, each in ledger.instances().items())
            if applies and facts.best_known is not None and (is_makespan or not facts.is_optimum)
        }

    def of(self, outcome: Outcome) -> float | None:
        """Return None for a run that has no result."""
        return outcome.value(self._name) if outcome.status is Status.OK else None

    def beats_best_known(self, run: Run) -> bool:
        best, value = self.best_known.get(run.trial.block.instance), self.solution(run.outcome)
        if best is None or value is None or run.trial.stage is Stage.REFERENCES:
            return False
        return self.sign * (best - value) > ROUNDING * abs(best)

    def solution(self, outcome: Outcome) -> float | None:
        """Return the value of a run's final solution, also where its cost is an area."""
        return outcome.value(self._solution) if outcome.status is Status.OK else None


def record_notes(ledger: Ledger) -> Iterator[str]:
    """Report the runs that beat a best known value: on each instance, the best of them."""
    instances = ledger.instances()
    if all(each.facts.best_known is None for each in instances.values()):
        return
    costs, records = PlainCosts(ledger), dict[str, tuple[float, Run]]()
    beating = list(filter(costs.beats_best_known, ledger.history.in_order()))
    for run in beating:
        value, name = costs.sign * (costs.solution(run.outcome) or 0), run.trial.block.instance
        if name not in records or value < records[name][0]:
            records[name] = value, run
    texts = {
        name: f"{name} ({number(costs.sign * value, 12)} against "
        f"{number(costs.best_known[name], 12)}, in run {run.id})"
        for name, (value, run) in records.items()
    }
    if beaten := [texts[name] for name in texts if not instances[name].facts.is_optimum]:
        yield (
            f"Runs beat the best known value of {listed(beaten, 10)}. Check those solutions; "
            "shoptune logs --run N shows a run's call."
        )
        if 2 * len(beating) > len(ledger.history.runs):
            way = "lower" if costs.sign > 0 else "higher"
            yield f"Warning: most runs do so. Is the direction wrong? Here {way} counts as better."
    is_own_solver = "solver" not in ledger.metadata.target  # ours may be given another beta
    if is_own_solver and (below := [texts[n] for n in texts if instances[n].facts.is_optimum]):
        yield (
            "Warning: runs beat the best known value, which is a proven least makespan, of "
            f"{listed(below)}. So the cost is no makespan, or is wrong, and an RPD from those "
            "values means nothing."
        )
