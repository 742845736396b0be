"""What a finished study found, read from its ledger."""

import ast
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NotRequired, Self

import numpy as np
from pydantic import JsonValue

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.instance_refs import NO_INSTANCE, groups_of
from shoptune.pipelines.results import diagnostics
from shoptune.pipelines.results.best_known import record_notes
from shoptune.pipelines.results.comparison import ComparisonResult, read_comparison
from shoptune.pipelines.results.confirmation import Confirmation
from shoptune.pipelines.results.front import Front
from shoptune.pipelines.results.savings_text import Savings, savings_in
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.storage.metadata import AcceptedChange, Origin
from shoptune.pipelines.storage.stage_outputs import (
    AblationStep,
    ParetoMember,
    StageOutputs,
    current_outputs,
)
from shoptune.pipelines.targets.objectives import StudyObjective
from shoptune.tuning.core.stages import Stage
from shoptune.tuning.core.trial import Run
from shoptune.tuning.core.worker_time import WorkerTime, busy_share
from shoptune.tuning.evaluation.aggregation import Aggregation, numbered
from shoptune.tuning.search.explain.worth import Worth
from shoptune.tuning.space.parameter import Value
from shoptune.tuning.space.space import Config
from shoptune.tuning.stats.paired_gain import Gain
from shoptune.tuning.taguchi.analysis import ResponseTable


class ParetoConfig(ParetoMember):
    params: dict[str, Value]
    flaws: NotRequired[list[str]]


@dataclass(frozen=True, kw_only=True)
class StudyData:
    """A study's answer.

    Attributes:
        stages: The output of the last step of each stage, as docs/storage.md lists them.
        ranking: The numbers of the finalists, best first.
        tally: Each stage's runs and failures.
        first_failures: In a comparison, why each configuration's first failed run did so.
        savings: What stopping runs early has saved, if any could be stopped.
        fixed: The parameters that were not tuned.
        tuples: Those among whose choices are tuples, which a configuration has as text.
        declared_defaults: The defaults in the study file, those of `confirm.baseline` included.
        stand_ins: The parameters without a default, each with what the baseline has instead.
        learns_space: Some of those are known only because a run has asked for them.
        groups: Each instance's group, if there are several.
        coverage: The training instances that were used, and all of them if that is known.
        no_effect: No parameter ever changed the cost.
        may_be_deterministic: It is the user's own target, and the study does not say that it is.
        warnings: What is doubtful about its conditions, its calls, or the reading of its costs.
        records: Sentences on the runs that beat a best known value.
        verifiable: The runs of the best can be expected to give the same costs again.
        corrected: The study began under a release that worked its result out differently.
    """

    name: str
    stages: StageOutputs
    configs: dict[int, Config]
    best_cost: float
    ranking: list[int]
    tally: dict[str, tuple[int, int]]
    first_failures: dict[int, str]
    savings: Savings | None
    fixed: set[str]
    tuples: set[str]
    declared_defaults: dict[str, JsonValue]
    repeatable: bool
    asynchronous: bool
    worker_time: WorkerTime | None
    cost_meaning: str
    objective: StudyObjective
    confirmation: Confirmation | None
    front: Front | None
    comparison: ComparisonResult | None
    stand_ins: dict[str, str]
    learns_space: bool
    has_instances: bool
    groups: dict[str, str]
    coverage: tuple[int, int | None]
    no_effect: bool
    may_be_deterministic: bool
    warnings: list[str]
    records: list[str]
    verifiable: bool
    corrected: bool
    is_external: bool
    origin: Origin | None
    accepted: list[AcceptedChange]

    @classmethod
    def read(cls, ledger: Ledger) -> Self:
        if (ranking := ledger.history.finalists()) is None:
            raise StudyError(f"no tuning stage has finished in {ledger.folder}; resume the study")
        metadata, configs = ledger.metadata, ledger.history.as_run
        stages, search = current_outputs(ledger.history), metadata.settings.get("search", {})
        confirmation, comparison, stand_ins = None, None, {}
        if "confirm" in stages:
            ablation = stages["ablation"]["steps"] if "ablation" in stages else []
            confirmation = Confirmation.read(ledger, stages["confirm"], ablation)
            stand_ins = diagnostics.stand_ins(ledger, configs[confirmation.baseline])
        if "compare" in stages:
            comparison = read_comparison(ledger, stages["compare"])
            ranking = comparison["ranking"]
        if confirmation:
            best_cost = confirmation.overall_mean
        else:
            best_cost = mean_cost(ledger, ledger.history.runs_of(ranking[:1]))
        return cls(
            name=metadata.name,
            stages=stages,
            configs=configs,
            best_cost=best_cost,
            ranking=ranking,
            tally=ledger.tally(),
            first_failures=diagnostics.first_failures(ledger) if comparison else {},
            savings=savings_in(ledger),
            fixed={
                name for name, each in metadata.settings["parameters"].items() if "value" in each
            },
            tuples={
                name
                for run in ledger.history.runs
                for name, (_, domain) in run.outcome.suggestions.items()
                if domain and domain.has_tuples
            },
            declared_defaults=diagnostics.declared_defaults(ledger),
            cost_meaning=metadata.cost_meaning,
            repeatable=metadata.repeatable,
            asynchronous="search" in stages and "asynchronous" in search,
            worker_time=metadata.worker_time,
            objective=ledger.objectives()[0],
            confirmation=confirmation,
            front=Front.read(ledger),
            comparison=comparison,
            stand_ins=stand_ins,
            learns_space=not stand_ins.keys() <= metadata.settings["parameters"].keys(),
            has_instances=NO_INSTANCE.name not in ledger.instances(),
            groups=groups_of(ledger.instances().values()),
            coverage=diagnostics.training_coverage(ledger),
            no_effect=diagnostics.parameters_had_no_effect(ledger),
            may_be_deterministic=not metadata.target.keys() & {"solver", "deterministic"},
            warnings=diagnostics.study_warnings(ledger),
            records=list(record_notes(ledger)),
            verifiable=diagnostics.can_be_verified(ledger, ranking[0]),
            is_external="external" in metadata.target,
            corrected=metadata.corrected,
            origin=metadata.origin,
            accepted=metadata.accepted,
        )

    @property
    def aggregation(self) -> Aggregation:
        return self.objective.aggregation

    @property
    def busy_share(self) -> float | None:
        return None if self.worker_time is None else busy_share(self.worker_time)

    @property
    def baseline_name(self) -> str:
        return "the stand-in baseline" if self.stand_ins else "the defaults"

    def tuned(self, number: int) -> Config:
        """Return a configuration without its fixed parameters."""
        return Config({k: v for k, v in self.configs[number].items() if k not in self.fixed})

    def params_of(self, number: int) -> dict[str, Any]:
        """Return a configuration as its objective got it."""
        params: dict[str, Any] = dict(self.configs[number])
        for name in self.tuples.intersection(params):
            with suppress(ValueError, SyntaxError):
                if isinstance(value := ast.literal_eval(params[name]), tuple):
                    params[name] = value
        return params

    @property
    def best(self) -> Config:
        return self.configs[self.ranking[0]]

    @property
    def defaults(self) -> Config | None:
        """What `confirm` compared with, without fixed parameters."""
        return self.tuned(self.confirmation.baseline) if self.confirmation else None

    @property
    def by_group(self) -> dict[str, int]:
        """The number of each group's winner, if the study has those."""
        winners = self.stages["search"].get("by_group", {}) if "search" in self.stages else {}
        return {group: winners[group] for group in self.groups.values() if group in winners}

    @property
    def has_own_winners(self) -> bool:
        """Whether some group's winner is not the single one."""
        return bool(set(self.by_group.values()) - {self.ranking[0]})

    @property
    def importance(self) -> dict[str, float]:
        """Empty without a search, and with several objectives, where no one cost is modelled."""
        search = self.stages.get("search")
        return {} if search is None or "pareto" in self.stages else search["importance"]

    @property
    def influential(self) -> list[str]:
        """The parameters whose importance the runs show. Older studies did not test that."""
        notable = [name for name, share in self.importance.items() if share >= 0.01]
        return self.stages["search"].get("influential", notable) if self.importance else []

    @property
    def worth(self) -> dict[str, Worth]:
        """The worth of each change which the best makes to the defaults, largest first."""
        search = self.stages.get("search")
        chose_the_best = search is not None and search["ranking"][0] == self.ranking[0]
        return search.get("worth", {}) if search and chose_the_best else {}

    @property
    def worth_by_group(self) -> dict[str, dict[str, Worth]]:
        found = self.stages["search"].get("worth_by_group", {}) if self.worth else {}
        return {group: found[group] for group in self.groups.values() if group in found}

    @property
    def runs(self) -> int:
        return sum(runs for runs, _ in self.tally.values())

    @property
    def reused(self) -> int:
        return self.tally.get(Stage.REUSED, (0, 0))[0]

    @property
    def failed(self) -> int:
        return sum(failed for _, failed in self.tally.values())

    @property
    def gain(self) -> Gain | None:
        return self.confirmation.gain if self.confirmation else None

    @property
    def feasible(self) -> bool:
        """Whether the search has found a configuration that is likely to keep any constraints."""
        return "search" not in self.stages or self.stages["search"].get("feasible", True)

    @property
    def verdict(self) -> str | None:
        """One word for all objectives and constraints together, if `confirm` ran."""
        if (confirm := self.confirmation) is None:
            return None
        checks = {each.verdict for each in confirm.checks}
        if checks - {"met"}:
            return "infeasible" if "not met" in checks or not self.feasible else "unclear"
        by_constraints = {"better"} if confirm.baseline_breaks_constraints else set()
        if {"better", "worse"} <= {*confirm.leanings.values(), *by_constraints}:
            return "trade-off"
        shown = {*(gain.verdict for gain in confirm.gains.values()), *by_constraints}
        return next((word for word in ("better", "worse") if word in shown), "unclear")

    @property
    def pareto(self) -> list[ParetoConfig]:
        """With several objectives, each member's number, parameters and mean objective values."""
        if self.front is None:
            return []
        found = []
        for member in self.front.members:
            number, means = member["config"], member["objectives"]
            entry = ParetoConfig(config=number, objectives=means, params=self.params_of(number))
            if flaws := self.front.flaws.get(number):
                entry["flaws"] = flaws
            found.append(entry)
        return found

    @property
    def ablation(self) -> list[tuple[AblationStep, Gain]]:
        """Each step from the baseline to the best, with the gain after it."""
        if self.confirmation is None or "ablation" not in self.stages:
            return []
        gains = self.confirmation.config_gains
        return [(step, gains[step["config"]]) for step in self.stages["ablation"]["steps"]]

    @property
    def response_table(self) -> ResponseTable | None:
        found = self.stages.get("taguchi")
        if found is None:
            return None
        return ResponseTable(found["statistic"], found["grand_mean"], found["effects"])


def mean_cost(ledger: Ledger, runs: list[Run]) -> float:
    """Return the plain mean of the first objective, with failures at their penalty."""
    objective = ledger.objectives()[0]
    runs = [run for run in runs if not run.outcome.status.is_partial] or runs
    values = np.array([objective.value(run.outcome) for run in runs])
    instances = numbered(run.trial.block.instance for run in runs)
    return objective.sign * float(objective.aggregation.penalised(values, instances).mean())
