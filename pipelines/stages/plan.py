"""The steps of a study, and how many runs they take at most."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import zip_longest
from typing import Any, Self

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.execution.executor import Ending, StudyExecutor
from shoptune.pipelines.inputs.schema import Budget
from shoptune.pipelines.stages import (
    ablation,
    compare,
    confirm,
    pareto,
    references,
    search,
    taguchi,
)
from shoptune.pipelines.stages.context import StageContext
from shoptune.pipelines.storage.ledger import TUNING
from shoptune.pipelines.storage.stage_outputs import StageOutput
from shoptune.pipelines.study import Study
from shoptune.tuning.search.race.rounds import MIN_RUNS


@dataclass
class Plan:
    """The steps in their order, and by stage the runs that they take at most.

    Where a budget in time alone decides them, the runs of `taguchi` and `search` count as 0.
    """

    study: Study
    steps: list[tuple[str, Callable[[StageContext], StageOutput | Ending[Any]]]] = field(
        default_factory=list
    )
    runs_by_stage: Counter[str] = field(default_factory=Counter)

    @classmethod
    def of(cls, study: Study, budgets: Sequence[Budget]) -> Self:
        """Plan for the budgets that a study has had. Each raise repeats its last stages."""
        plan, stages = cls(study), study.file.stages
        if needs := references.needs_of(study.target, study.instances.values()):
            step = partial(
                references.perform, target=study.target, needs=needs, seed=study.file.seed
            )
            plan.steps.append(("references", lambda context: step(context.executor)))
            plan.runs_by_stage += Counter(references=references.count(needs))
        if "compare" in stages:
            plan.steps += [
                ("compare", partial(compare.perform, budget=each.runs or 0)) for each in budgets
            ]
            blocks = compare.blocks_of(study, budgets[-1].runs or 0)
            plan.runs_by_stage["compare"] = len(study.contenders) * len(blocks)
        else:
            plan._add_tuning(budgets)
        return plan

    @property
    def runs(self) -> int:
        return self.runs_by_stage.total()

    @property
    def tuning_runs(self) -> int:
        return sum(self.runs_by_stage[stage] for stage in TUNING)

    def perform(self, executor: StudyExecutor) -> None:
        context = StageContext(self.study, executor)
        unfinished: dict[int, Callable[[], object]] = {}
        following = [stage for stage, _ in self.steps[1:]]
        for number, ((stage, step), next_stage) in enumerate(zip_longest(self.steps, following)):
            if stage in ("confirm", "ablation", "pareto"):
                executor.first_runs.require_one_good()
            unfinished[number] = executor.begin_step(stage, partial(step, context))
            if number < executor.finished_steps or not self._may_overlap(stage, next_stage):
                for begun in list(unfinished):
                    unfinished.pop(begun)()
                    _take_over(context, begun)
        executor.first_runs.require_one_good()

    def _may_overlap(self, stage: str, next_stage: str | None) -> bool:
        """Whether the next stage may begin while this one's last runs are under way."""
        if not self.study.is_asynchronous:
            return False
        # Otherwise `confirm` would repeat runs of the search, which it should take over.
        own_blocks = bool(self.study.test) or not self.study.target.ignores_seed
        pair = (stage, next_stage)
        return pair == ("taguchi", "search") or (pair == ("search", "confirm") and own_blocks)

    def _add_tuning(self, budgets: Sequence[Budget]) -> None:
        study, stages, designed = self.study, self.study.file.stages, 0
        if layout := taguchi.layout_for(study, budgets[0]):
            self.steps.append(
                ("taguchi", partial(taguchi.perform, layout=layout, budget=budgets[0]))
            )
            designed = layout.configs * taguchi.block_count(study, layout, budgets[0].runs or 0)
            self.runs_by_stage["taguchi"] = designed
        weightings = (
            list(pareto.weightings(len(study.objectives))) if len(study.objectives) > 1 else []
        )
        least = designed + MIN_RUNS * max(1, 2 * len(weightings))
        if "search" in stages and (budgets[0].runs or least) < least:
            raise StudyError(
                f"budget.runs: {budgets[0].runs} is too small for a search; raise it to {least}"
            )

        checks = len(confirm.blocks_of(study))
        for raised, budget in enumerate(budgets):
            if raised or "search" in stages:
                self._add_search(budget, weightings)
                self.runs_by_stage["search"] = (budget.runs or 0) - designed
            if "confirm" in stages:
                self.steps.append(("confirm", confirm.perform))
                self.runs_by_stage["confirm"] += (1 + study.file.confirm.finalists) * checks
            if "ablation" in stages:
                self.steps.append(("ablation", ablation.perform))
                self.runs_by_stage["ablation"] += len(study.space.tuned) * checks

    def _add_search(self, budget: Budget, weightings: list[list[float]]) -> None:
        if not weightings:
            self.steps.append(("search", partial(search.perform, budget=budget)))
            return
        each = (1 - pareto.SHARE) / len(weightings)
        for done, weights in enumerate(weightings):
            share = each / (1 - done * each)
            self.steps.append(
                ("search", partial(search.perform, budget=budget, weights=weights, share=share))
            )
        self.steps.append(("pareto", partial(pareto.perform, budget=budget)))


def _take_over(context: StageContext, number: int) -> None:
    """Let later steps know what a finished one found."""
    ledger = context.executor.ledger
    finished = ledger.steps()[number]
    if finished.stage == "references":
        context.references = ledger.output(number)
    elif finished.ranking:
        configs = ledger.configs()
        context.ranking = [configs[each] for each in finished.ranking]
