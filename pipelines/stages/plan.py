"""The steps of a study, and how many runs they take at most."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Self

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.schema import Budget
from shoptune.pipelines.stages import (
    ablation,
    compare,
    confirm,
    pareto,
    per_group,
    references,
    taguchi,
)
from shoptune.pipelines.stages.budget import in_unit_of, too_small
from shoptune.pipelines.stages.early_stopping import fidelity_of
from shoptune.pipelines.stages.search import Search
from shoptune.pipelines.storage.metadata import Choice
from shoptune.pipelines.study import Study
from shoptune.tuning.core.measuring import Calculation
from shoptune.tuning.core.stages import TUNING, Stage
from shoptune.tuning.core.strategy import Step
from shoptune.tuning.search.race.settings import MIN_RUNS
from shoptune.tuning.space.space import Config

CHECKS = {Stage.CONFIRM: confirm.CONFIRM, Stage.ABLATION: ablation.ABLATION}


@dataclass
class Plan:
    """The steps in their order, and by stage the runs that they take at most.

    Where a budget in time alone decides them, the runs of `taguchi` and `search` count as 0.
    A budget in steps counts as the full runs that it pays for.

    Attributes:
        inherited: The finalists of the study from which this one starts.
        choices: The members of its front that the user has asked for. Each is tested in turn.
    """

    study: Study
    inherited: Sequence[Config] = ()
    choices: Sequence[Choice] = ()
    steps: list[Step] = field(default_factory=list)
    runs_by_stage: Counter[Stage] = field(default_factory=Counter)

    @classmethod
    def of(
        cls,
        study: Study,
        budgets: Sequence[Budget],
        inherited: Sequence[Config] = (),
        choices: Sequence[Choice] = (),
    ) -> Self:
        """Plan for the budgets that a study has had. Each raise repeats its last stages."""
        plan = cls(study, inherited, choices)
        if needs := references.needs_of(study.target, study.instances.values()):
            strategy = references.References(study.target, needs, study.file.seed)
            plan.steps.append(Step(Stage.REFERENCES, strategy))
            plan.runs_by_stage += Counter({Stage.REFERENCES: references.count(needs)})
        if Stage.COMPARE in study.stages:
            plan._add_comparison(budgets)
        else:
            plan._add_tuning(budgets)
        return plan

    @property
    def runs(self) -> int:
        return self.runs_by_stage.total()

    @property
    def tuning_runs(self) -> int:
        return sum(self.runs_by_stage[stage] for stage in TUNING)

    def _add_comparison(self, budgets: Sequence[Budget]) -> None:
        study = self.study
        if study.file.search.per_group:
            per_group.check(study)
        for budget in budgets:
            output = partial(compare.compare, study, len(self.steps), budget.runs or 0)
            self.steps.append(Step(Stage.COMPARE, Calculation(output)))
        blocks = compare.blocks_of(study, budgets[-1].runs or 0)
        self.runs_by_stage[Stage.COMPARE] = len(study.contenders) * len(blocks)

    def _add_tuning(self, budgets: Sequence[Budget]) -> None:
        study, stages = self.study, self.study.stages
        fidelity_of(study)  # raises if runs are to be stopped, and cannot be
        designed = self._add_design(budgets[0])
        least = designed + MIN_RUNS
        if study.file.search.per_group:
            per_group.check(study)
            least = designed + per_group.least_runs(study)
        if Stage.SEARCH in stages and (study.full_runs(budgets[0]) or least) < least:
            enough = in_unit_of(study, budgets[0], least)
            raise StudyError(f"{too_small(study, budgets[0])} for a search; raise it to {enough}")
        for raised, budget in enumerate(budgets):
            if raised or Stage.SEARCH in stages:
                if raised:
                    spent = per_group.share_of(budgets[raised - 1], budget)
                else:
                    spent = designed / (study.full_runs(budget) or math.inf)
                self._add_searches(budget, spent)
                self.runs_by_stage[Stage.SEARCH] = (study.full_runs(budget) or 0) - designed
            self._add_checks(budget)
            for choice in self.choices:
                if choice["budgets"] == raised + 1:
                    chosen = Calculation(partial(pareto.as_chosen, choice))
                    self.steps.append(Step(Stage.PARETO, chosen))
                    self._add_checks(budget)

    def _add_design(self, budget: Budget) -> int:
        """Add the step `taguchi` if the study has a design, and return how many runs it takes."""
        if (layout := taguchi.layout_for(self.study, budget)) is None:
            return 0
        self.steps.append(Step(Stage.TAGUCHI, taguchi.Taguchi(self.study, layout, budget)))
        blocks = taguchi.block_count(self.study, layout, self.study.full_runs(budget) or 0)
        runs = layout.configs * blocks
        self.runs_by_stage[Stage.TAGUCHI] = runs
        return runs

    def _add_searches(self, budget: Budget, spent: float) -> None:
        """Add the steps of the search. Of the budget, a share is `spent` before them."""
        parts = [per_group.Part(budget)]
        if self.study.file.search.per_group:
            parts = list(per_group.parts(self.study, budget, spent))
        for limit, group, final_share in parts:
            search = Search(self.study, len(self.steps), limit, self.inherited, group, final_share)
            self.steps.append(Step(Stage.SEARCH, search, self._may_overlap_with(Stage.TAGUCHI)))
        if len(self.study.objectives) > 1:
            output = partial(pareto.balanced, self.study, len(self.steps))
            self.steps.append(Step(Stage.PARETO, Calculation(output)))

    def _add_checks(self, budget: Budget) -> None:
        study = self.study
        for stage in filter(study.stages.__contains__, CHECKS):
            check = CHECKS[stage]
            strategy = Calculation(partial(check.output, study, len(self.steps)))
            overlaps = check.may_begin_early(study) and self._may_overlap_with(Stage.SEARCH)
            self.steps.append(Step(stage, strategy, overlaps))
            self.runs_by_stage[stage] += check.most_runs(study, study.full_runs(budget))

    def _may_overlap_with(self, stage: Stage) -> bool:
        """Whether the next step may begin while the last runs of the one before are under way."""
        return self.study.is_asynchronous and [step.stage for step in self.steps[-1:]] == [stage]
