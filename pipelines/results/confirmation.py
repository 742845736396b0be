"""What the runs of `confirm` show. It is worked out from the ledger whenever it is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from shoptune.pipelines.inputs.instance_refs import groups_of
from shoptune.pipelines.results.judged_blocks import (
    in_listed_order,
    is_free_of_seed,
    one_for_each_instance,
    seed_has_no_effect,
)
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.storage.stage_outputs import AblationStep, ConfirmOutput, outputs_of
from shoptune.pipelines.targets.objectives import StudyObjective
from shoptune.tuning.array_types import Floats
from shoptune.tuning.core.stages import EVIDENCE, Stage
from shoptune.tuning.evaluation.aggregation import instance_means, numbered
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.constraint import Constraint
from shoptune.tuning.evaluation.outcome import Status
from shoptune.tuning.evaluation.repeats import distinct_blocks
from shoptune.tuning.stats.constraint_test import ConstraintCheck, check
from shoptune.tuning.stats.paired_gain import ENOUGH_INSTANCES, Gain, Verdict, alpha_at, gain

# In place of a configuration's number: on each block, the winner of that block's group.
BY_GROUP = 0


class Sides(NamedTuple):
    tuned: float
    baseline: float


class GroupWinners(NamedTuple):
    """The gains of the groups' winners, each on its own group's blocks.

    Attributes:
        over_single: Over the single winner, on all blocks together. It is the one test of them.
        by_group: The same for each group.
        over_baseline: For each group, that over the baseline.
    """

    over_single: Gain
    by_group: dict[str, Gain]
    over_baseline: dict[str, Gain]


@dataclass(frozen=True, kw_only=True)
class Confirmation:
    """The best configuration against the baseline.

    Attributes:
        gains: For each objective, the gain of the best.
        checks: For each constraint, whether the best keeps it.
        baseline_checks: The same for the baseline.
        config_gains: By the first objective, that of each finalist and each step of an ablation.
        leads: For each runner-up that is shown to beat the best, its gain over that.
        plain_means: With failures at their penalty, as are the means `by_instance`.
        overall_mean: The plain mean of the best on all instances, also those that do not count.
        leads_overall: Whether it is ahead of the baseline on all of them together.
        blocks: How many runs of each side count.
        seedless: The seed has no effect, so one run on each instance counts.
        unseen: The instances are test instances.
        also_tuned_on: How many of the instances that count served for tuning too.
        left_out: How many do not count, as runs on them would only repeat those of the tuning.
        look: How many different winners these blocks have judged, up to this one.
        by_group: The gain of the best on each group of instances, each tested for itself.
        group_winners: What the groups' own winners show, if the study has those.
    """

    baseline: int
    finalists: list[int]
    gains: dict[str, Gain]
    checks: list[ConstraintCheck]
    baseline_checks: list[ConstraintCheck]
    config_gains: dict[int, Gain]
    leads: dict[int, Gain]
    plain_means: Sides
    by_instance: dict[str, Sides]
    overall_mean: float
    leads_overall: bool
    failed: Sides
    capped: int
    blocks: int
    seedless: bool
    unseen: bool
    also_tuned_on: int
    left_out: int
    look: int
    by_group: dict[str, Gain]
    group_winners: GroupWinners | None

    @property
    def gain(self) -> Gain:
        return self.config_gains[self.finalists[0]]

    @property
    def leanings(self) -> dict[str, Verdict]:
        """Each objective's verdict. Where that is exact and cannot be tested, what was seen."""
        return {name: _leaning(gain) for name, gain in self.gains.items()}

    @property
    def baseline_breaks_constraints(self) -> bool:
        is_another = self.finalists[0] != self.baseline
        return is_another and any(each.verdict == "not met" for each in self.baseline_checks)

    @classmethod
    def read(cls, ledger: Ledger, output: ConfirmOutput, ablation: Sequence[AblationStep]) -> Self:
        best, baseline = output["finalists"][0], output["baseline"]
        configs = [*output["finalists"], *(step["config"] for step in ablation)]
        runs = _Runs(ledger, output, configs, look=_look(ledger, best))
        (first, *others), constraints = ledger.objectives(), ledger.constraints()

        judged = runs.judged(best, baseline, first)
        names = list(dict.fromkeys(block.instance for block in judged.blocks))
        both = runs.costs([best, baseline], judged.blocks, first)
        means = _plain_means(both, judged.blocks, first)
        every = one_for_each_instance(runs.blocks) if judged.seedless else runs.blocks
        overall = runs.costs([baseline, best], every, first)
        order = first.aggregation.ranking(overall, numbered(block.instance for block in every))
        leads = {config: runs.gain(config, best, first) for config in output["finalists"][1:]}
        return cls(
            baseline=baseline,
            finalists=output["finalists"],
            gains={each.name: runs.gain(best, baseline, each) for each in (first, *others)},
            checks=[runs.check(best, each) for each in constraints],
            baseline_checks=[runs.check(baseline, each) for each in constraints],
            config_gains={config: runs.gain(config, baseline, first) for config in configs},
            leads={
                config: lead
                for config, lead in leads.items()
                if lead.verdict == "better" and config != baseline and not others
                if all(runs.check(config, each).verdict == "met" for each in constraints)
            },
            plain_means=Sides(*means.mean(axis=1).tolist()),
            by_instance={n: Sides(*pair) for n, pair in zip(names, means.T.tolist(), strict=True)},
            overall_mean=float(_plain_means(overall, every, first)[1].mean()),
            leads_overall=order[0] == 1,
            failed=Sides(*first.aggregation.failed(both).sum(axis=1).tolist()),
            capped=runs.capped([best, baseline], judged.blocks),
            blocks=len(judged.blocks),
            seedless=judged.seedless,
            unseen=output["unseen"],
            also_tuned_on=len(runs.tuned_on.intersection(names)),
            left_out=len({instance for instance, _ in output["blocks"]}) - len(names),
            look=runs.look,
            by_group=runs.gains_by_group(best, baseline, first),
            group_winners=runs.group_winners(best, baseline, first),
        )


def _leaning(gain: Gain) -> Verdict:
    if gain.reason == "no unused runs" and gain.mean:
        return "better" if gain.mean > 0 else "worse"
    return gain.verdict


def _plain_means(costs: Floats, blocks: list[Block], objective: StudyObjective) -> Floats:
    """Return each row's mean on each instance, with failures at their penalty."""
    instances = numbered(block.instance for block in blocks)
    penalised = objective.aggregation.penalised(costs, instances)
    return objective.sign * instance_means(penalised, instances)


class _Judged(NamedTuple):
    """The blocks that count, whether the seed has no effect, and whether they are fresh runs."""

    blocks: list[Block]
    seedless: bool
    unused: bool


class _Runs:
    """The runs of the baseline and of some other configurations."""

    def __init__(
        self, ledger: Ledger, output: ConfirmOutput, configs: Sequence[int], *, look: int
    ) -> None:
        self.look, self.tuned_on = look, _tuned_on(ledger)
        self._ledger, self.blocks = ledger, in_listed_order(ledger, output["blocks"])
        self._unseen = output["unseen"]
        self._is_seedless = {each: is_free_of_seed(ledger, each) for each in ledger.constraints()}
        self._sides = [output["finalists"][0], output["baseline"]]
        self._groups = groups_of(ledger.instances().values())
        self._winners = output.get("by_group", {})
        self._records = ledger.history.runs_of(
            {output["baseline"], *configs, *self._winners.values()}
        )
        self._outcomes = {(r.trial.config_id, r.trial.block): r.outcome for r in self._records}
        if self._winners:
            for block in self.blocks:
                winner = self._winners[self._groups[block.instance]]
                self._outcomes[BY_GROUP, block] = self._outcomes[winner, block]
        self._looks_by_group = _looks_by_group(ledger)

    def costs(self, configs: list[int], blocks: list[Block], objective: StudyObjective) -> Floats:
        outcomes = ([self._outcomes[config, block] for block in blocks] for config in configs)
        return np.array([list(map(objective.value, row)) for row in outcomes])

    def capped(self, configs: list[int], blocks: list[Block]) -> int:
        return sum(
            self._outcomes[c, block].status == Status.CAPPED for c in configs for block in blocks
        )

    def judged(self, config: int, rival: int, objective: StudyObjective) -> _Judged:
        """Each pair is judged for itself, as only some settings or objectives may use the seed."""
        pair = {rival, *(self._winners.values() if config == BY_GROUP else [config])}
        records = [each for each in self._records if each.trial.config_id in pair]
        instances = numbered(block.instance for block in self.blocks)
        distinct = distinct_blocks(self.costs([config, rival], self.blocks, objective), instances)
        are_copies = len(distinct) < len(instances)
        if not (are_copies or seed_has_no_effect(self._ledger, records, objective)):
            return _Judged(self.blocks, seedless=False, unused=True)
        every = one_for_each_instance(self.blocks)
        unused = [block for block in every if block.instance not in self.tuned_on]
        return _Judged(unused or every, seedless=True, unused=bool(unused))

    def group_winners(self, best: int, baseline: int, first: StudyObjective) -> GroupWinners | None:
        if not self._winners:
            return None
        return GroupWinners(
            over_single=self.gain(BY_GROUP, best, first),
            by_group=self.gains_by_group(BY_GROUP, best, first),
            over_baseline=self.gains_by_group(BY_GROUP, baseline, first),
        )

    def gains_by_group(self, config: int, rival: int, objective: StudyObjective) -> dict[str, Gain]:
        blocks = self.judged(config, rival, objective).blocks if self._groups else []
        judged = {block.instance for block in blocks}
        groups = dict.fromkeys(group for name, group in self._groups.items() if name in judged)
        return {group: self.gain(config, rival, objective, group) for group in groups}

    def gain(
        self, config: int, rival: int, objective: StudyObjective, group: str | None = None
    ) -> Gain:
        """Failures have the same penalty in every gain: that among the best and the baseline."""
        blocks, _, unused = self.judged(config, rival, objective)
        blocks = [block for block in blocks if group in (None, self._groups.get(block.instance))]
        own, theirs = self.costs([config, rival], blocks, objective)
        found = gain(
            own,
            theirs,
            numbered(block.instance for block in blocks),
            objective.aggregation,
            alpha=alpha_at(self._looks_by_group if config == BY_GROUP else self.look),
            reference=self.costs(self._sides, blocks, objective),
        )
        sign = objective.sign
        found = replace(found, tuned=sign * found.tuned, baseline=sign * found.baseline)
        is_testable = unused or found.reason == "no good runs"
        return found if is_testable else found.without_test("no unused runs")

    def check(self, config: int, constraint: Constraint) -> ConstraintCheck:
        """As for a gain, few instances stand only for themselves. So do all training instances."""
        values = np.array([constraint.value(self._outcomes[config, b]) for b in self.blocks])
        instances = numbered(block.instance for block in self.blocks)
        count = int(instances.max()) + 1
        are_all = (
            count < ENOUGH_INSTANCES if self._unseen else count == len(self._ledger.instances())
        )
        return check(
            constraint,
            values,
            instances,
            are_all=are_all,
            seedless=self._is_seedless[constraint],
            alpha=alpha_at(self.look),
        )


def _look(ledger: Ledger, best: int) -> int:
    """A raised budget that keeps the same winner brings the same runs, and so no new look."""
    origin = ledger.metadata.origin
    judged = list(dict.fromkeys([*_winners(_confirms(ledger)), best]))
    return judged.index(best) + 1 + (origin["looks"] if origin else 0)


def _looks_by_group(ledger: Ledger) -> int:
    """Count the different sets of a single winner and the groups' own that have been tested."""
    origin, confirms = ledger.metadata.origin, _confirms(ledger)
    sets = {(each["finalists"][0], *each.get("by_group", {}).values()) for each in confirms}
    return len(sets) + (origin["looks"] if origin else 0)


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
    return outputs_of(ledger.history, Stage.CONFIRM)


def _winners(outputs: list[ConfirmOutput]) -> list[int]:
    return [out["finalists"][0] for out in outputs if out["finalists"][0] != out["baseline"]]


def _tuned_on(ledger: Ledger) -> set[str]:
    """Return the instances on which tuning runs were made, under whatever name."""
    instances = ledger.instances()
    used = {instances[name].identity for name in ledger.history.instances_used(EVIDENCE)}
    if origin := ledger.metadata.origin:
        used.update(origin["tuned_on"])
    return {name for name, instance in instances.items() if instance.identity in used}
