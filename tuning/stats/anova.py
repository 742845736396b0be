"""Analysis of variance for tables of categorical factors."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.formula.api import ols

from shoptune.tuning.array_types import Floats
from shoptune.tuning.stats.records import AnovaRow

MAX_FACTORS_FOR_INTERACTIONS = 12


def anova(factors: Mapping[str, Sequence[object]], response: Floats) -> list[AnovaRow]:
    """Return a row for each factor, each clear interaction of two, and the residual.

    An interaction is clear if the design confounds it with no factor and no other interaction, and
    some degrees of freedom remain. Each term's sum of squares is what it adds to the terms that do
    not contain it (type II). `f` and `p` are None where there is no residual to test against.
    """
    names = {f"x{i}": name for i, name in enumerate(factors) if len(set(factors[name])) > 1}
    data = pd.DataFrame({key: list(map(str, factors[name])) for key, name in names.items()})
    terms = [(key,) for key in names] + _clear_interactions(data)
    data["y"] = np.asarray(response, float)

    def residual(kept: Sequence[tuple[str, ...]]) -> tuple[float, int]:
        fit = ols("y ~ " + " + ".join(["1", *map(":".join, kept)]), data).fit()
        return float(fit.ssr), round(fit.df_resid)

    error, error_df = residual(terms)
    total = float(((data.y - data.y.mean()) ** 2).sum())
    rows = []
    for term in terms:
        rest = [other for other in terms if not set(term) <= set(other)]
        (without, df_without), (with_, df_with) = residual(rest), residual([*rest, term])
        source = " x ".join(names[key] for key in term)
        rows.append(
            _row(source, df_without - df_with, max(without - with_, 0), error, error_df, total)
        )
    return [*rows, _row("residual", error_df, error, 0, 0, total)]


def _row(source: str, df: int, ss: float, error: float, error_df: int, total: float) -> AnovaRow:
    testable = df > 0 and error_df > 0 and error > 1e-12 * total > 0
    f = ss / df / (error / error_df) if testable else None
    p = float(stats.f.sf(f, df, error_df)) if testable else None
    share = ss / total if total else 0.0
    return {"source": source, "df": df, "ss": ss, "f": f, "p": p, "share": share}


def _clear_interactions(data: pd.DataFrame) -> list[tuple[str, ...]]:
    if not 2 <= data.shape[1] <= MAX_FACTORS_FOR_INTERACTIONS:
        return []
    contrasts = {
        (str(key),): pd.get_dummies(data[key], drop_first=True).to_numpy(float) for key in data
    }
    centred: dict[tuple[str, ...], Floats] = {
        term: columns - columns.mean(axis=0) for term, columns in contrasts.items()
    }
    complete = [
        (str(a), str(b))
        for a, b in combinations(data, 2)
        if len(data[[a, b]].drop_duplicates()) == data[a].nunique() * data[b].nunique()
    ]
    columns: dict[tuple[str, ...], Floats] = {**centred}
    for a, b in complete:
        columns[a, b] = (centred[a,][:, :, None] * centred[b,][:, None, :]).reshape(len(data), -1)

    def is_clear(pair: tuple[str, str]) -> bool:
        others = [each for term, each in columns.items() if not set(term) <= set(pair)]
        return all(abs(columns[pair].T @ other).max() < 1e-8 for other in others)

    clear: list[tuple[str, ...]] = [pair for pair in complete if is_clear(pair)]
    used = 1 + sum(columns[term].shape[1] for term in [*centred, *clear])
    return clear if used < len(data) else []
