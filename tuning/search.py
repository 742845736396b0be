"""Adaptive search: Optuna proposes, and configurations are raced on shared blocks.

Each round runs new configurations and the most promising known ones on a few fresh blocks. One
that falls behind is not run again, so the leaders gather the most evidence. The end of the budget
goes to a knock-out among the finalists.
"""

import math
from collections.abc import Sequence

from shoptune.tuning.blocks import Block, Blocks, derive_seed
from shoptune.tuning.evidence import Evidence
from shoptune.tuning.proposals import propose
from shoptune.tuning.ratings import rate
from shoptune.tuning.space import Config, Space

BLOCKS_A_ROUND = 2
SURVIVORS = 4
FINALISTS = 8
FINAL_SHARE = 0.15
MIN_RUNS = 4


def search(
    evidence: Evidence,
    space: Space,
    blocks: Blocks,
    *,
    runs: int,
    width: int,
    seed: int,
    starts: Sequence[Config] = (),
) -> list[Config]:
    """Spend up to `runs` runs, and return the finalists, best first."""
    limit, used = evidence.spent + runs, 0
    explore_until = limit - int(FINAL_SHARE * runs)
    entrants = list(starts)
    while (room := (explore_until - evidence.spent) // BLOCKS_A_ROUND) >= 2:
        ratings = rate(evidence.costs) if evidence.costs else {}
        hopeful = sorted(ratings, key=lambda c: ratings[c].value - ratings[c].error)
        if ratings:
            evidence.runner.lead(min(ratings, key=lambda config: ratings[config].value))
        values = {config: rating.value for config, rating in ratings.items()}
        fresh = propose(space, values, width, evidence.costs, derive_seed(seed, used))
        field = list(dict.fromkeys([*entrants, *hopeful[:SURVIVORS], *fresh]))[:room]
        before = evidence.spent
        evidence.measure(field, blocks.take(BLOCKS_A_ROUND, skip=used))
        entrants, used = [], used + BLOCKS_A_ROUND
        if not fresh or evidence.spent == before:
            break
    return _knock_out(evidence, blocks, used, limit)


def _knock_out(evidence: Evidence, blocks: Blocks, used: int, limit: int) -> list[Config]:
    """Halve the finalists heat by heat, each heat with an equal share of the runs left."""
    ratings = rate(evidence.costs)
    ranking = sorted(ratings, key=lambda config: ratings[config].value)[:FINALISTS]
    alive = len(ranking)
    while alive > 1:
        count = (limit - evidence.spent) // math.ceil(math.log2(alive)) // alive
        heat: list[Block] = blocks.take(count, skip=used)
        evidence.measure(ranking[:alive], heat)
        ratings = rate(evidence.costs)
        ranking[:alive] = sorted(ranking[:alive], key=lambda config: ratings[config].value)
        evidence.runner.lead(ranking[0])
        alive, used = (alive + 1) // 2, used + count
    return ranking
