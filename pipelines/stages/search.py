"""The `search` stage."""

import random
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from shoptune.pipelines.inputs.schema import Budget
from shoptune.pipelines.stages.budget import full_runs_left, runs_allowed, runs_before
from shoptune.pipelines.stages.early_stopping import fidelity_of
from shoptune.pipelines.stages.measuring import finalists_before, goal_of
from shoptune.pipelines.stages.pareto import most_members
from shoptune.pipelines.stages.per_group import training_groups
from shoptune.pipelines.storage.stage_outputs import GroupSearchOutput, SearchOutput, outputs_of
from shoptune.pipelines.study import Study
from shoptune.tuning.core.history import History
from shoptune.tuning.core.measuring import asks_for_missing_runs, outcomes_of
from shoptune.tuning.core.stages import EVIDENCE, Stage
from shoptune.tuning.core.strategy import Done, Reply, Room
from shoptune.tuning.evaluation.blocks import derive_seed
from shoptune.tuning.evaluation.cost_table import CostTable, Grouping
from shoptune.tuning.search.explain.importance import importance
from shoptune.tuning.search.explain.worth import Worth, worth_of_changes
from shoptune.tuning.search.model.surrogate import Surrogate
from shoptune.tuning.search.model.training_window import fit_surrogate, training_window
from shoptune.tuning.search.race.final_race import SearchResult
from shoptune.tuning.search.race.group_winners import group_winners
from shoptune.tuning.search.race.race import Race
from shoptune.tuning.search.race.settings import MIN_RUNS, SearchSettings
from shoptune.tuning.search.race.state import RaceState
from shoptune.tuning.space.space import Config, Space
from shoptune.tuning.space.suggestions import DRAW

# A group with fewer runs gets no estimate of its own of what the changes are worth.
LEAST_RUNS_FOR_WORTH = 20


@dataclass
class Search:
    """Spends what earlier steps have left of the budget. `per_group.Part` explains the last two."""

    study: Study
    step: int
    budget: Budget
    inherited: Sequence[Config] = ()
    group: str | None = None
    final_share: float | None = None
    state_type = RaceState
    _race: Race | None = field(default=None, init=False)

    @asks_for_missing_runs
    def ask(self, history: History, state: RaceState | None, room: Room) -> Reply[RaceState]:
        if state is None and self.budget.is_timed and not runs_before(self.step, history):
            self._show_pace(history)
        self._race = self._race or self._new_race(history)
        reply = self._race.ask(history, state, room)
        if not isinstance(reply, Done):
            return reply
        if self.group:
            finalists = list(map(history.config_id, reply.output.ranking))
            return Done(GroupSearchOutput(group=self.group, finalists=finalists))
        return Done(self._output(history, reply.output))

    @cached_property
    def _space(self) -> Space:
        return self.study.space.with_defaults(self.study.file.confirm.baseline or {})

    @property
    def _grouping(self) -> Grouping | None:
        is_wanted = self.study.file.search.per_group
        return Grouping(training_groups(self.study), self.group) if is_wanted else None

    @property
    def _settings(self) -> SearchSettings:
        members = most_members(self.study.full_runs(self.budget))
        settings = replace(settings_of(self.study), members=members)
        if (share := self.final_share) is None:
            return settings
        return replace(settings, final_share=share, sequential_final_share=share)

    @property
    def _seed(self) -> int:
        return derive_seed(self.study.file.seed, "search", self.step)

    def _show_pace(self, history: History) -> None:
        study, rng = self.study, random.Random(self._seed)
        drawn = [study.space.sample(rng) for _ in range(MIN_RUNS)]
        if study.learns_space:
            drawn = [Config({**fixed, DRAW: seed}) for seed, fixed in enumerate(drawn, 1)]
        pilots = [*study.starts, *drawn]
        outcomes_of(history, pilots[:MIN_RUNS], study.blocks("pilot").take(1))

    def _allowance(self, history: History, room: Room) -> int:
        earlier = runs_before(self.step, history)
        left = runs_allowed(self.budget, history, room) - earlier
        return max(left, 0 if earlier else MIN_RUNS)

    def _new_race(self, history: History) -> Race:
        study, leading = self.study, self.study.leading_objective
        goal = replace(
            goal_of(leading),
            fidelity=fidelity_of(study),
            further=[goal_of(each) for each in study.objectives if each != leading],
            constraints=study.constraints,
            grouping=self._grouping,
        )
        leaders = finalists_before(self.step, history)[:1] or self.inherited
        earlier = _finalists_by_group(history)
        leaders = [*leaders, *(own[0] for group, own in earlier.items() if group == self.group)]
        instances = [each for each in study.train if each.facts.group == self.group]
        return Race(
            self._space,
            study.blocks(f"search {self.step}", instances if self.group else None),
            goal,
            runs=self._allowance,
            steps=full_runs_left(study, self.budget, self.step, history),
            seed=self._seed,
            step=self.step,
            settings=self._settings,
            starts=[*leaders, *([] if earlier else study.starts)],
            defaults=study.defaults,
        )

    def _output(self, history: History, found: SearchResult) -> SearchOutput:
        """Describe the winner."""
        study, best = self.study, found.ranking[0]
        table, encoder = found.table, found.evidence.encoder
        runs_of_best = len(table.costs[best])
        if not study.target.cost_spec.scored_jointly:  # copies must make no estimate surer
            table.merge_seeds(table.repeats.all_identical)
        surrogate = fit_surrogate(table, encoder, found.hyperparameters)
        shares, influential = importance(surrogate)
        worth = {}
        if len(study.objectives) == 1:  # with several, `pareto` chooses the best
            known = training_window(table)
            worth = worth_of_changes(known, table.aggregation, surrogate, encoder.as_run(best))
        if usual := study.defaults:  # a built-in solver's baseline may lie outside the space
            outside = encoder.space.changes(encoder.as_run(usual))
            worth = {name: each for name, each in worth.items() if name not in outside}
        earlier = {run.trial.config for run in history.in_order(EVIDENCE, before=self.step)}
        output: SearchOutput = {
            "ranking": list(map(history.config_id, found.ranking)),
            "new_configs": len(table.entered - earlier),
            "runs_of_best": runs_of_best,
            "importance": shares,
            "influential": influential,
            "worth": worth,
        }
        if by_group := _finalists_by_group(history):
            winners = group_winners(found, by_group)
            output["by_group"] = {group: history.config_id(c) for group, c in winners.items()}
        if worth and study.groups:
            output["worth_by_group"] = _worth_by_group(study, table, surrogate, best)
        if study.constraints:
            output["feasible"] = found.is_feasible
        return output


def _finalists_by_group(history: History) -> dict[str, list[Config]]:
    """Return the finalists of each group's last search."""
    return {
        output["group"]: [history.configs[number] for number in output["finalists"]]
        for output in outputs_of(history, Stage.SEARCH)
        if "group" in output
    }


def _worth_by_group(
    study: Study, table: CostTable, surrogate: Surrogate, best: Config
) -> dict[str, dict[str, Worth]]:
    """Estimate the changes' worth from each group's runs alone, so no other can hide a loss."""
    known, groups, found = training_window(table), training_groups(study), {}
    for group in dict.fromkeys(groups.values()):
        own = {b: costs for b, costs in known.by_block.items() if groups.get(b.instance) == group}
        if sum(map(len, own.values())) >= LEAST_RUNS_FOR_WORTH:
            alone = known._replace(by_block=own, grouping=None)
            config = surrogate.encoder.as_run(best)
            found[group] = worth_of_changes(alone, table.aggregation, surrogate, config)
    return found


def settings_of(study: Study) -> SearchSettings:
    options, cost_spec = study.file.search, study.target.cost_spec
    minimises_cost = (study.leading_objective.name, study.leading_objective.sign) == ("cost", 1)
    return SearchSettings(
        **options.model_dump(exclude={"capping", "stop_early", "per_group"}),
        capping=options.capping and cost_spec.can_be_capped and minimises_cost,
        joint_costs=cost_spec.scored_jointly,
    )
