"""What the runs of `compare` show. It is worked out from the ledger whenever it is asked for."""

from collections.abc import Callable, Sequence
from typing import TypedDict

import numpy as np

from shoptune.pipelines.results.best_known import PlainCosts
from shoptune.pipelines.results.judged_blocks import (
    in_listed_order,
    one_for_each_instance,
    seed_has_no_effect,
)
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.storage.stage_outputs import CompareOutput, outputs_of
from shoptune.pipelines.targets import parse_target
from shoptune.pipelines.targets.objectives import StudyObjective
from shoptune.pipelines.targets.rpd import rpd as deviation_from
from shoptune.pipelines.targets.target import Target
from shoptune.tuning.array_types import Floats, Ints
from shoptune.tuning.core.stages import Stage
from shoptune.tuning.evaluation.aggregation import Aggregation, instance_means, numbered
from shoptune.tuning.evaluation.outcome import Outcome
from shoptune.tuning.stats.paired_gain import alpha_at
from shoptune.tuning.stats.records import Comparison

# The measures of a front, with 1 where lower is better and -1 where higher is.
FRONT_METRICS = {"hypervolume": -1, "igd_plus": 1, "quality": -1, "diversity": -1, "spacing": 1}


class ComparisonResult(TypedDict):
    """A comparison, as `compare --json` prints it.

    Attributes:
        failed: How many runs of each contender failed.
        tests: Those of `measure`, which is the aggregation, and those of each measure of a front.
        runs_a_cell: How many runs each contender has on each instance.
        winner: The contender that is shown to beat all others, if there is one.
        look: How often these contenders have been compared, with more seeds each time.
    """

    ranking: list[int]
    contenders: dict[str, int]
    failed: list[int]
    blocks: int
    runs_a_cell: int
    measure: str
    tests: dict[str, Comparison]
    winner: str | None
    look: int


def read_comparison(ledger: Ledger, output: CompareOutput) -> ComparisonResult:
    from shoptune.tuning.stats.multiple_comparison import compare

    contenders, objective = output["contenders"], ledger.objectives()[0]
    blocks = in_listed_order(ledger, output["blocks"])
    records = ledger.history.runs_of(contenders.values())
    if seed_has_no_effect(ledger, records, objective):
        blocks = one_for_each_instance(blocks)
    runs = {(record.trial.config_id, record.trial.block): record.outcome for record in records}
    by_block = [[runs[config, block] for config in contenders.values()] for block in blocks]
    costs = np.array([list(map(objective.value, rivals)) for rivals in by_block]).T
    target = parse_target(ledger.metadata.target)
    metrics = _metrics(target, by_block)

    names, instances, look = list(contenders), [block.instance for block in blocks], _look(ledger)
    main = compare(costs, names, instances, objective.aggregation, alpha=alpha_at(look))
    rpd = metrics.get("rpd") if target.built_in and objective.name == "cost" else None
    known = "RPD from the optimum or reference"
    if rpd is None and (rpd := _from_best_known(ledger, costs, instances, target)) is not None:
        known = "RPD from the best known value"
    measure, shown = _in_readable_units(main, objective, costs, numbered(instances), rpd, known)
    tests = {measure: shown}
    for name, sign in FRONT_METRICS.items():
        if name in metrics:
            plain = Aggregation(aggregate="mean")
            test = compare(sign * metrics[name], names, instances, plain, alpha=alpha_at(look))
            tests[name] = _signed(test, sign)
    return {
        "ranking": [contenders[name] for name in main["order"]],
        "contenders": contenders,
        "failed": objective.aggregation.failed(costs).sum(axis=1).tolist(),
        "blocks": len(blocks),
        "runs_a_cell": len(blocks) // len(set(instances)),
        "measure": measure,
        "tests": tests,
        "winner": None if main["unbeaten"] else main["order"][0],
        "look": look,
    }


def _from_best_known(
    ledger: Ledger, costs: Floats, instances: Sequence[str], target: Target
) -> Floats | None:
    """Return each run's RPD, with failures at their penalty, if every instance has such a value."""
    if target.raw_sign:
        return costs
    plain, aggregation = PlainCosts(ledger), ledger.objectives()[0].aggregation
    best = np.array([plain.best_known.get(name, 0) for name in instances])
    if (best <= 0).any():
        return None
    values = plain.sign * aggregation.penalised(costs, numbered(instances))
    return deviation_from(values, best, plain.sign)


def _look(ledger: Ledger) -> int:
    return len({len(output["blocks"]) for output in outputs_of(ledger.history, Stage.COMPARE)})


def _metrics(target: Target, by_block: Sequence[Sequence[Outcome]]) -> dict[str, Floats]:
    """Return the metrics that every run has, with a row for each contender."""
    measured = []
    for rivals in by_block:
        shared = set.intersection(*(set(run.metrics) for run in rivals))
        own = {name: [run.metrics[name] for run in rivals] for name in shared}
        joint = target.built_in.joint_metrics(rivals) if target.built_in else {}
        measured.append({**own, **joint})
    names = set.intersection(*map(set, measured))
    return {name: np.array([block[name] for block in measured], float).T for name in names}


def _in_readable_units(
    test: Comparison,
    objective: StudyObjective,
    costs: Floats,
    instances: Ints,
    rpd: Floats | None,
    known: str,
) -> tuple[str, Comparison]:
    """Name the measure, and turn mean scores into costs or percent deviations."""
    aggregation = objective.aggregation
    if aggregation.aggregate == "mean":
        is_rpd = rpd is not None and np.array_equal(rpd, costs)
        return known if is_rpd else "cost", _signed(test, objective.sign)

    scores = aggregation.scores(costs, instances)
    best = np.array([scores[:, instances == each].min() for each in range(instances.max() + 1)])
    measure = "RPD from the best found"
    sign = objective.sign
    is_positive = (
        not aggregation.normalised and (sign * aggregation.penalised(costs, instances) > 0).all()
    )
    if rpd is not None and is_positive and (sign * rpd > -100).all():
        measure, best = known, instance_means(scores - log_excess(rpd, sign), instances)[0]
    return measure, _mapped(test, best, lambda excess: percent_excess(excess, sign))


def log_excess(rpd: Floats, sign: int) -> Floats:
    """Turn RPDs into differences of scores. `sign` is -1 where higher costs are better."""
    excess: Floats = sign * np.log1p(sign * rpd / 100)
    return excess


def percent_excess(excess: Floats, sign: int) -> Floats:
    """Invert `log_excess`."""
    rpd: Floats = 100 * sign * np.expm1(sign * excess).round(14) + 0.0
    return rpd


def _signed(test: Comparison, sign: int) -> Comparison:
    return _mapped(test, np.zeros(len(test["by_instance"])), lambda means: sign * means)


def _mapped(test: Comparison, origins: Floats, shown: Callable[[Floats], Floats]) -> Comparison:
    """Show the means as a function of their distance from an origin on each instance."""
    distances = np.array(list(test["by_instance"].values())) - origins[:, None]
    means = shown(distances.mean(axis=0))
    differences = (means[:, None] - means)[np.triu_indices(len(means), 1)].tolist()
    return {
        **test,
        "means": means.tolist(),
        "by_instance": dict(zip(test["by_instance"], shown(distances).tolist(), strict=True)),
        "pairs": [
            {**pair, "difference": difference}
            for pair, difference in zip(test["pairs"], differences, strict=True)
        ],
    }
