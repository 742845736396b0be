"""The front of a study with several objectives, with the figures that `confirm` has measured."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.formatting import count
from shoptune.pipelines.ranking.front import (
    Means,
    broken_by,
    chosen_member,
    conditions_in,
    estimated_means,
)
from shoptune.pipelines.ranking.trade_offs import TradeOffs
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.storage.metadata import Choice
from shoptune.pipelines.storage.stage_outputs import ParetoMember, current_outputs
from shoptune.pipelines.targets.objectives import StudyObjective
from shoptune.tuning.core.measuring import runs_on
from shoptune.tuning.core.stages import Stage
from shoptune.tuning.evaluation.blocks import Block

UNFINISHED = (
    "where: it chooses on the front of a finished study, so finish this one first. To limit the "
    "search itself, give constraints"
)


@dataclass(frozen=True, kw_only=True)
class Front:
    """The members are those that the search chose, however they did afterwards.

    Attributes:
        baseline: The means of the configuration that `confirm` compares with.
        blocks: How many runs of each member its means rest on at least; 0 for an estimate from
            the search's own runs.
        is_fresh: Those runs had no part in choosing the members.
        where: The limits by which the user has chosen the best, if any.
        missed: Those of these limits that the best's own test has not borne out.
        flaws: By member, its failures in `confirm`, and the constraints that it broke there.
    """

    objectives: Sequence[StudyObjective]
    members: list[ParetoMember]
    baseline: Means | None
    blocks: int
    is_fresh: bool
    where: str | None
    missed: list[str]
    flaws: dict[int, list[str]]

    @classmethod
    def read(cls, ledger: Ledger) -> Self | None:
        stages, objectives = current_outputs(ledger.history), ledger.objectives()
        if (pareto := stages.get("pareto")) is None:
            return None
        members, blocks, baseline = pareto["members"], pareto.get("blocks", 0), None
        where = pareto.get("where")
        is_fresh = where is not None and blocks > 0
        if confirm := stages.get("confirm"):
            every = [Block(*each) for each in confirm["blocks"]]
            pair = [confirm["baseline"], *confirm["finalists"]]
            runs = runs_on(ledger.history, pair, every)
            if "front_blocks" in confirm:
                blocks = confirm["front_blocks"]
                others = [each["config"] for each in members if each["config"] not in pair]
                runs += runs_on(ledger.history, others, every[:blocks])
                is_fresh = all(run.trial.stage is Stage.CONFIRM for run in runs)
            means = estimated_means(runs, objectives)
            baseline = means[confirm["baseline"]]
            measured = means if "front_blocks" in confirm else pair[1:] if where else ()
            members = [
                each | {"objectives": means[each["config"]]} if each["config"] in measured else each
                for each in members
            ]
        first = objectives[0]
        members = sorted(members, key=lambda m: first.sign * (m["objectives"][first.name] or 0))
        (best,) = (each for each in members if each["config"] == pareto["ranking"][0])
        missed = broken_by(best, conditions_in(where, objectives)) if where else []
        return cls(
            objectives=objectives,
            members=members,
            baseline=baseline,
            blocks=blocks,
            is_fresh=is_fresh,
            where=where,
            missed=[each.text for each in missed],
            flaws=_flaws(ledger, [each["config"] for each in members]),
        )


def _flaws(ledger: Ledger, members: list[int]) -> dict[int, list[str]]:
    runs = ledger.history.in_order([Stage.CONFIRM])
    broken, flaws = TradeOffs(runs, ledger.objectives(), ledger.constraints()).broken, {}
    for config in members:
        failed = [run.outcome.failed for run in runs if run.trial.config_id == config]
        own = [f"failed in {sum(failed)} of {count(len(failed), 'run')}"] if any(failed) else []
        own += [f"broke {each.text}" for each in broken.get(config, [])]
        if own:
            flaws[config] = own
    return flaws


def member_where(ledger: Ledger, where: str) -> Choice:
    """Choose a member of a study's front by limits on its objectives.

    One that was tested for these very limits stays the choice, unless its test spoke against it.
    """
    conditions = conditions_in(where, ledger.objectives())
    if ledger.metadata.conclusion is None or (front := Front.read(ledger)) is None:
        raise StudyError(UNFINISHED)
    config = current_outputs(ledger.history)["pareto"]["ranking"][0]
    if where != front.where or front.missed or config in front.flaws:
        config = chosen_member(front.members, front.objectives, conditions, front.flaws)["config"]
    return Choice(
        budgets=len(ledger.metadata.budgets),
        where=where,
        config=config,
        members=front.members,
        blocks=front.blocks if front.is_fresh else 0,
    )
