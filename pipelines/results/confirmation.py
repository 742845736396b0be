"""What the runs of `confirm` show. It is worked out from the ledger whenever it is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from shoptune.pipelines.results.judged_blocks import (
    in_listed_order,
    one_for_each_instance,
    seed_has_no_effect,
)
from shoptune.pipelines.storage.ledger import EVIDENCE, Ledger
from shoptune.pipelines.storage.stage_outputs import AblationStep, ConfirmOutput
from shoptune.pipelines.targets.objectives import StudyObjective
from shoptune.tuning.array_types import Floats
from shoptune.tuning.evaluation.yardstick import instance_means, numbered
from shoptune.tuning.stats.paired_gain import Gain, alpha_at, gain


class Sides(NamedTuple):
    tuned: float
    baseline: float


@dataclass(frozen=True, kw_only=True)
class Confirmation:
    """The best configuration against the baseline.

    Attributes:
        other_gains: For each objective after the first, the gain of the best.
        config_gains: By the first objective, that of each finalist and each step of an ablation.
        plain_means: With failures at their price, as are the means `by_instance`.
        blocks: How many runs of each side count.
        seedless: The seed has no effect, so one run on each instance counts.
        unseen: The instances are test instances.
        also_tuned_on: How many of the instances that count served for tuning too.
        left_out: How many do not count, as runs on them would only repeat those of the tuning.
        look: How many different winners these blocks have judged, up to this one.
    """

    baseline: int
    finalists: list[int]
    other_gains: dict[str, Gain]
    config_gains: dict[int, Gain]
    plain_means: Sides
    by_instance: dict[str, Sides]
    failed: Sides
    capped: int
    blocks: int
    seedless: bool
    unseen: bool
    also_tuned_on: int
    left_out: int
    look: int

    @property
    def gain(self) -> Gain:
        return self.config_gains[self.finalists[0]]

    @classmethod
    def read(cls, ledger: Ledger, output: ConfirmOutput, ablation: Sequence[AblationStep]) -> Self:
        best, baseline = output["finalists"][0], output["baseline"]
        configs = [*output["finalists"], *(step["config"] for step in ablation)]
        records = ledger.runs_of({baseline, *configs})
        runs = {(r.slot.config, r.slot.block): r.outcome for r in records}
        objectives, look = ledger.objectives(), _look(ledger, best)

        every = in_listed_order(ledger, output["blocks"])
        tuned_on = _tuned_on(ledger)
        sides = [record for record in records if record.slot.config in (best, baseline)]
        seedless = seed_has_no_effect(ledger, sides, objectives[0])
        if seedless:
            every = one_for_each_instance(every)
        unused = [block for block in every if not (seedless and block.instance in tuned_on)]
        blocks = unused or every
        names = list(dict.fromkeys(block.instance for block in blocks))
        instances = numbered(block.instance for block in blocks)

        def costs(config: int, objective: StudyObjective) -> Floats:
            return np.array([objective.value(runs[config, block]) for block in blocks])

        def gain_of(config: int, objective: StudyObjective) -> Gain:
            own, theirs = costs(config, objective), costs(baseline, objective)
            found = gain(own, theirs, instances, objective.yardstick, alpha=alpha_at(look))
            sign = objective.sign
            found = replace(found, tuned=sign * found.tuned, baseline=sign * found.baseline)
            return (
                found
                if unused or found.reason == "no good runs"
                else found.without_test("no unused runs")
            )

        first = objectives[0]
        both = np.array([costs(best, first), costs(baseline, first)])
        means = first.sign * instance_means(first.yardstick.priced(both, instances), instances)
        return cls(
            baseline=baseline,
            finalists=output["finalists"],
            other_gains={each.name: gain_of(best, each) for each in objectives[1:]},
            config_gains={config: gain_of(config, first) for config in configs},
            plain_means=Sides(*means.mean(axis=1).tolist()),
            by_instance={n: Sides(*pair) for n, pair in zip(names, means.T.tolist(), strict=True)},
            failed=Sides(*first.yardstick.failed(both).sum(axis=1).tolist()),
            capped=sum(runs[c, b].status == "capped" for c in (best, baseline) for b in blocks),
            blocks=len(blocks),
            seedless=seedless,
            unseen=output["unseen"],
            also_tuned_on=len(tuned_on.intersection(names)),
            left_out=len({block.instance for block in every}) - len(names),
            look=look,
        )


def _look(ledger: Ledger, best: int) -> int:
    """A raised budget that keeps the same winner brings the same runs, and so no new look."""
    origin = ledger.metadata.origin
    judged = list(dict.fromkeys([*_winners(_confirms(ledger)), best]))
    return judged.index(best) + 1 + (origin["looks"] if origin else 0)


def looks_at(ledger: Ledger, identities: set[str]) -> int:
    """Count the winners that a study, and those behind it, had judged on any of some instances."""
    instances, origin = ledger.instances(), ledger.metadata.origin
    shared = [
        output
        for output in _confirms(ledger)
        if any(instances[name].identity in identities for name, _ in output["blocks"])
    ]
    return len(set(_winners(shared))) + (origin["looks"] if origin else 0)


def _confirms(ledger: Ledger) -> list[ConfirmOutput]:
    return [ledger.output(step.number) for step in ledger.steps() if step.stage == "confirm"]


def _winners(outputs: list[ConfirmOutput]) -> list[int]:
    return [out["finalists"][0] for out in outputs if out["finalists"][0] != out["baseline"]]


def _tuned_on(ledger: Ledger) -> set[str]:
    """Return the instances on which tuning runs were made, under whatever name."""
    instances = ledger.instances()
    used = {instances[name].identity for name in ledger.instances_used(EVIDENCE)}
    if origin := ledger.metadata.origin:
        used.update(origin["tuned_on"])
    return {name for name, instance in instances.items() if instance.identity in used}
