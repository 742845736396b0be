"""The stop rules of a search's runs, and the runs that are made again in full."""

from collections.abc import Collection, Iterable
from functools import cache
from itertools import zip_longest

from shoptune.tuning.core.trial import Request
from shoptune.tuning.evaluation.stop_rule import BEYOND_REACH, LAST_SHARE, StopRule
from shoptune.tuning.search.model.curve_model import CurveModel
from shoptune.tuning.search.model.fidelity import Fidelity
from shoptune.tuning.search.model.front_model import Model
from shoptune.tuning.search.race.context import RaceContext
from shoptune.tuning.space.space import Config

# The first runs cannot be stopped, so short runs may always lose so many full ones.
RUNS_TO_TRY_SHORT_RUNS = 2


def with_rules(
    race: RaceContext, requests: list[Request], challengers: Collection[Config]
) -> list[Request]:
    """Give the challengers' runs their limits.

    Other runs get a rule only to make their short runs, against which the challengers' are judged.
    """
    fidelity = race.view.fidelity
    if fidelity is None or not fidelity.checkpoints or not _short_runs_pay(race, len(requests)):
        return requests
    model = CurveModel(race.table)
    unlimited, is_control = _rule(fidelity, []), race.is_control(race.state.rounds - 1)
    rivals = race.rivals([each.config for each in requests if each.config in challengers])

    @cache
    def rule_on(instance: str, against: frozenset[Config] | None) -> StopRule:
        limits = model.limits(instance, race.settings.stopping_margin, against)
        if race.is_screening:
            limits = [None if limit is None else BEYOND_REACH for limit in limits]
        return _rule(fidelity, limits)

    def with_rule(request: Request) -> Request:
        is_judged = request.config in challengers and not is_control
        against = frozenset(rivals[request.config]) if request.config in rivals else None
        rule = rule_on(request.block.instance, against) if is_judged else unlimited
        return request._replace(stop=rule) if rule.can_fire or rule.short_runs else request

    return list(map(with_rule, requests))


def may_promote(race: RaceContext) -> bool:
    """A screening's leader changes often, so it is run in full only now and then, as a check."""
    return not race.is_screening or race.state.rounds % race.settings.screening_check == 0


def overdue(race: RaceContext, model: Model) -> list[Request]:
    """After a screening, return any full run that comes before a new configuration's.

    That is the leader's, and then that of the one which began best: from few full runs, the
    surrogate may make little of early values. After a late failure they are no guide.
    """
    table = race.table
    if not race.is_scarce or race.is_screening or table.has_late_failure:
        return []
    starts = {key: values[0] for key, values in table.early_values.items()}
    began_best = [config for config, _ in sorted(starts, key=starts.__getitem__)[:1]]
    return (promotions(race, race.ranked(model)[:1]) or promotions(race, began_best))[:1]


def promotions(race: RaceContext, configs: Iterable[Config]) -> list[Request]:
    """Return requests for the stopped runs of some configurations, to be made in full."""
    wanted = set(configs)
    return [Request(*key) for key in race.table.still_pruned if key[0] in wanted]


def _rule(fidelity: Fidelity, signed_limits: list[float | None]) -> StopRule:
    assert fidelity.length is not None
    limits = [None if limit is None else fidelity.sign * limit for limit in signed_limits]
    pairs = list(zip_longest(fidelity.checkpoints, limits))
    if not fidelity.short_runs:
        pairs.append((LAST_SHARE * fidelity.length, None))
    return StopRule(pairs, fidelity.sign, fidelity.short_runs)


def _short_runs_pay(race: RaceContext, count: int) -> bool:
    """Short runs are given up once they have cost too much, and must not overrun the budget."""
    fidelity = race.view.fidelity
    if not (fidelity and fidelity.short_runs and fidelity.length):
        return True
    extra = sum(fidelity.checkpoints) / fidelity.length
    fits = race.steps_allowed is None or count * (1 + extra) <= race.allowance - race.spent
    most_lost = max(race.settings.most_lost_share * race.allowance, RUNS_TO_TRY_SHORT_RUNS)
    return fits and race.view.runs_saved > -most_lost
