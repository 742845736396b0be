"""Choosing a winner for each group of instances, once all runs are in."""

from collections.abc import Mapping, Sequence

import numpy as np

from shoptune.tuning.evaluation.cost_table import Grouping
from shoptune.tuning.search.model.training_window import fit_surrogate
from shoptune.tuning.search.race.final_race import SearchResult, best_seen_first
from shoptune.tuning.space.space import Config

# A group gets a winner of its own if that is predicted to lead the single one by so many standard
# errors. Where groups are alike, the single one has had the more runs, and is the safer choice.
LEAST_LEAD = 0.5


def group_winners(
    found: SearchResult, finalists: Mapping[str, Sequence[Config]]
) -> dict[str, Config]:
    """Take the result of a search for all groups, and the finalists of those for each one."""

    table, single, winners = found.table, found.ranking[0], {}
    whole = table.grouping
    assert whole is not None
    for group, own in finalists.items():
        table.grouping = Grouping(whole.groups, group)
        surrogate = fit_surrogate(table, found.evidence.encoder, found.hyperparameters)
        candidates = [each for each in own if each not in table.rejected] or [single]
        means, _ = surrogate.beliefs(candidates)
        best = candidates[int(np.argmin(means))]
        points = surrogate.encoder.points([best, single])
        leads = best != single and surrogate.z_scores(points[0], points[1:])[0] > LEAST_LEAD
        ranking = [best, single] if leads else [single, best]
        if found.is_exact:
            ranking = best_seen_first(table, ranking, set(table.costs))
        winners[group] = ranking[0]
    table.grouping = whole
    return winners
