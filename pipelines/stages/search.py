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
from shoptune.pipelines.storage.stage_outputs import SearchOutput
from shoptune.pipelines.study import Study
from shoptune.tuning.core.history import History
from shoptune.tuning.core.measuring import asks_for_missing_runs, outcomes_of
from shoptune.tuning.core.stages import EVIDENCE
from shoptune.tuning.core.strategy import Done, Reply, Room
from shoptune.tuning.evaluation.blocks import derive_seed
from shoptune.tuning.search.explain.importance import importance
from shoptune.tuning.search.explain.worth import worth_of_changes
from shoptune.tuning.search.model.training_window import fit_surrogate, training_window
from shoptune.tuning.search.race.final_race import SearchResult
from shoptune.tuning.search.race.race import Race
from shoptune.tuning.search.race.settings import MIN_RUNS, SearchSettings
from shoptune.tuning.search.race.state import RaceState
from shoptune.tuning.space.space import Config, Space
from shoptune.tuning.space.suggestions import DRAW


@dataclass
class Search:
    """Spends what earlier steps have left of the budget."""

    study: Study
    step: int
    budget: Budget
    inherited: Sequence[Config] = ()
    state_type = RaceState
    _race: Race | None = field(default=None, init=False)

    @asks_for_missing_runs
    def ask(self, history: History, state: RaceState | None, room: Room) -> Reply[RaceState]:
        if state is None and self.budget.is_timed and not runs_before(self.step, history):
            self._show_pace(history)
        self._race = self._race or self._new_race(history)
        reply = self._race.ask(history, state, room)
        return Done(self._output(history, reply.output)) if isinstance(reply, Done) else reply

    @cached_property
    def _space(self) -> Space:
        return self.study.space.with_defaults(self.study.file.confirm.baseline or {})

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
        )
        leaders = finalists_before(self.step, history)[:1] or self.inherited
        return Race(
            self._space,
            study.blocks(f"search {self.step}"),
            goal,
            runs=self._allowance,
            steps=full_runs_left(study, self.budget, self.step, history),
            seed=self._seed,
            step=self.step,
            settings=replace(
                settings_of(study), members=most_members(study.full_runs(self.budget))
            ),
            starts=[*leaders, *study.starts],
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
        if study.constraints:
            output["feasible"] = found.is_feasible
        return output


def settings_of(study: Study) -> SearchSettings:
    options, cost_spec = study.file.search, study.target.cost_spec
    minimises_cost = (study.leading_objective.name, study.leading_objective.sign) == ("cost", 1)
    return SearchSettings(
        **options.model_dump(exclude={"capping", "stop_early"}),
        capping=options.capping and cost_spec.can_be_capped and minimises_cost,
        joint_costs=cost_spec.scored_jointly,
    )
