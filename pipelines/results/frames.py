"""A design's response table as a data frame."""

from collections.abc import Mapping

import pandas as pd

from shoptune.tuning.taguchi.analysis import ResponseTable


def response_frame(
    table: ResponseTable | None, best_levels: Mapping[str, str] | None = None
) -> pd.DataFrame:
    rows = []
    if table is not None:
        for factor, means in table.effects.items():
            best = (best_levels or table.best).get(factor)
            delta, rank = table.delta[factor], table.rank[factor]
            rows += [(factor, k, mean, k == best, delta, rank) for k, mean in means.items()]
    return pd.DataFrame(rows, columns=["factor", "level", "response", "best", "delta", "rank"])
