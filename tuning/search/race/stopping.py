"""The stop rules of a search's runs, and the runs that are made again in full."""

from collections.abc import Collection, Iterable
from functools import cache
from itertools import zip_longest

from shoptune.tuning.core.trial import Request
from shoptune.tuning.evaluation.blocks import derive_seed
from shoptune.tuning.evaluation.stop_rule import LAST_SHARE, StopRule
from shoptune.tuning.search.model.curve_model import CurveModel
from shoptune.tuning.search.model.progress import Progress
from shoptune.tuning.search.race.context import RaceContext
from shoptune.tuning.space.space import Config


def with_rules(
    race: RaceContext, requests: list[Request], challengers: Collection[Config]
) -> list[Request]:
    """Give the challengers' runs their limits.

    Other runs get a rule only to make their short runs, against which the challengers' are judged.
    """
    progress = race.view.progress
    if progress is None or not progress.checkpoints or not _short_runs_pay(race, len(requests)):
        return requests
    model = CurveModel(race.table)
    unlimited = _rule(progress, [])

    @cache
    def rule_on(instance: str) -> StopRule:
        return _rule(progress, model.limits(instance, race.settings.stopping_margin))

    def with_rule(request: Request) -> Request:
        is_judged = request.config in challengers and not _is_audited(race, request)
        rule = rule_on(request.block.instance) if is_judged else unlimited
        return request._replace(stop=rule) if rule.can_fire or rule.short_runs else request

    return list(map(with_rule, requests))


def promotions(race: RaceContext, configs: Iterable[Config]) -> list[Request]:
    """Return requests for the stopped runs of some configurations, to be made in full."""
    wanted = set(configs)
    return [Request(*key) for key in race.table.still_pruned if key[0] in wanted]


def _rule(progress: Progress, signed_limits: list[float | None]) -> StopRule:
    assert progress.length is not None
    limits = [None if limit is None else progress.sign * limit for limit in signed_limits]
    pairs = list(zip_longest(progress.checkpoints, limits))
    if not progress.short_runs:
        pairs.append((LAST_SHARE * progress.length, None))
    return StopRule(pairs, progress.sign, progress.short_runs)


def _is_audited(race: RaceContext, request: Request) -> bool:
    """Some runs go to their end however they begin, or no slow starter would ever show."""
    draw = derive_seed(race.seed, "audit", request.config.key, *request.block)
    return draw % 1000 < 1000 * race.settings.audited_share


def _short_runs_pay(race: RaceContext, count: int) -> bool:
    """They are given up once they have cost too much, and must not overrun the budget."""
    progress = race.view.progress
    if not (progress and progress.short_runs and progress.length):
        return True
    extra = sum(progress.checkpoints) / progress.length
    fits = race.steps_allowed is None or count * (1 + extra) <= race.allowance - race.spent
    return fits and race.view.runs_saved > -race.settings.most_lost_share * race.allowance
