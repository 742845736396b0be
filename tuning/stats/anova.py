"""Analysis of variance for tables of categorical factors."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import combinations

import numpy as np
from scipy import special

from shoptune.tuning.array_types import Floats
from shoptune.tuning.stats.contrasts import contrasts
from shoptune.tuning.stats.records import AnovaRow

MAX_FACTORS_FOR_INTERACTIONS = 12

Factors = Mapping[str, Sequence[Hashable]]
# A factor or an interaction, as the names of its factors.
Term = tuple[str, ...]


def anova(factors: Factors, response: Floats) -> list[AnovaRow]:
    """Return a row for each factor, each clear interaction of two, and the residual.

    Responses must be independent, so none may be a copy of another. A factor's level is None in the
    rows in which it is switched off.

    An interaction is clear if the design confounds it with no factor and no other interaction, and
    some degrees of freedom remain. Each term's sum of squares is what it adds to the terms that do
    not contain it (type II). `f` and `p` are None where there is no residual to test against.
    """
    coded: dict[Term, Floats] = {(name,): contrasts(column) for name, column in factors.items()}
    columns = {term: each for term, each in coded.items() if each.size}
    columns |= _clear_interactions(factors, columns)
    y = np.asarray(response, float) - np.mean(response)

    def residual(kept: Sequence[Term]) -> tuple[float, int]:
        model = np.hstack([np.ones((len(y), 1)), *(columns[term] for term in kept)])
        effects, _, rank, _ = np.linalg.lstsq(model, y, rcond=1e-10)
        return float(((y - model @ effects) ** 2).sum()), len(y) - int(rank)

    error, error_df = residual(list(columns))
    total = float((y**2).sum())
    rows = []
    for term in columns:
        rest = [other for other in columns if not set(term) <= set(other)]
        (without, df_without), (with_, df_with) = residual(rest), residual([*rest, term])
        explained = max(without - with_, 0)
        rows.append(_row(" x ".join(term), df_without - df_with, explained, error, error_df, total))
    return [*rows, _row("residual", error_df, error, 0, 0, total)]


def _row(source: str, df: int, ss: float, error: float, error_df: int, total: float) -> AnovaRow:
    testable = df > 0 and error_df > 0 and error > 1e-12 * total > 0
    f = ss / df / (error / error_df) if testable else None
    p = float(special.fdtrc(df, error_df, f)) if testable else None
    share = ss / total if total else 0.0
    return {"source": source, "df": df, "ss": ss, "f": f, "p": p, "share": share}


def _clear_interactions(factors: Factors, mains: Mapping[Term, Floats]) -> dict[Term, Floats]:
    if not 2 <= len(mains) <= MAX_FACTORS_FOR_INTERACTIONS:
        return {}
    products: dict[Term, Floats] = {
        (a, b): (mains[a,][:, :, None] * mains[b,][:, None, :]).reshape(len(factors[a]), -1)
        for (a,), (b,) in combinations(mains, 2)
        if _are_crossed(factors[a], factors[b])
    }

    def is_clear(pair: Term) -> bool:
        others = [each for term, each in {**mains, **products}.items() if set(term) - set(pair)]
        return all(abs(products[pair].T @ other).max() < 1e-8 for other in others)

    clear = {pair: columns for pair, columns in products.items() if is_clear(pair)}
    rows = len(next(iter(mains.values())))
    used = 1 + sum(columns.shape[1] for columns in [*mains.values(), *clear.values()])
    return clear if used < rows else {}


def _are_crossed(first: Sequence[Hashable], second: Sequence[Hashable]) -> bool:
    """Whether each level of one factor meets each level of the other."""
    met = set(zip(first, second, strict=True))
    return None not in (*first, *second) and len(met) == len(set(first)) * len(set(second))
