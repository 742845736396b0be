"""A measured gain, and the estimated worth of a change, in words."""

import math

from shoptune.pipelines.formatting import number, p_value
from shoptune.tuning.search.explain.worth import Worth
from shoptune.tuning.stats.paired_gain import Gain


def describe_gain(gain: Gain) -> str:
    mean = amount(gain.mean, gain) + (" in cost" if gain.unit == "cost" else "")
    if gain.low is None or gain.high is None:
        return f"{mean}, without a test"
    interval = f"{amount(gain.low, gain)} to {amount(gain.high, gain)}"
    level = f"{100 * gain.confidence:.4g}%"
    return f"{mean} ({level} interval {interval}, {gain.method} {p_value(gain.p)})"


def amount(value: float, gain: Gain) -> str:
    text = f"{value:.0f}" if 1000 <= abs(value) < 1e9 else number(value, 3)
    return f"{text}%" if gain.unit == "percent" else text


def describe_worth(worth: Worth) -> str:
    unit = "%" if worth["unit"] == "percent" else ""
    figures = worth["estimate"], worth["low"], worth["high"]
    decimals = 1 - math.floor(math.log10(worth["high"] - worth["low"] or 1))
    estimate, low, high = (number(_rounded(figure, decimals)) + unit for figure in figures)
    return f"{estimate} ({low} to {high})"


def _rounded(figure: float, decimals: int) -> float:
    """A whole figure keeps two digits, or one far end of a range would make the rest 0."""
    two_digits = 1 - math.floor(math.log10(abs(figure) or 1))
    return round(figure, max(decimals, min(two_digits, 0))) + 0.0
