"""Reading saved results into a frame, and writing figures as the cells of a Markdown table."""

import math

import pandas as pd
from common import Results


def saved(*names, keys):
    """Return a row for each result, in the order of its keys. One that is no mapping is `value`."""
    records = [
        dict(**dict(zip(keys, key, strict=True)), **_as_columns(found))
        for name in names
        for key, found in Results(name).rows.items()
    ]
    return pd.DataFrame(records).sort_values(list(keys), ignore_index=True)


def _as_columns(found):
    return found if isinstance(found, dict) else {"value": found}


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, cells))} |".replace("  ", " ") for cells in lines)


def figure(value):
    """Give two decimals below 1, one below 100, and none from there on. NaN is left empty."""
    if math.isnan(value):
        return ""
    if math.isinf(value):
        return "∞"
    decimals = 2 if abs(value) < 0.995 else 1 if abs(value) < 99.95 else 0
    return f"{value:,.{decimals}f}"


def with_least_in_bold(values):
    least = pd.Series(values).min()
    return [f"**{figure(each)}**" if each == least else figure(each) for each in values]


def with_error(values):
    """Give a mean with its standard error."""
    return f"{figure(values.mean())} ± {figure(values.sem())}"


def percent(share):
    return "" if math.isnan(share) else f"{share:.0%}"
