"""Writing values for a command line."""

import numpy as np

from shoptune.pipelines.targets.job import Params
from shoptune.tuning.space.parameter import Value


def as_text(value: Value) -> str:
    """Write a value as what it is: a float with its point and no exponent, or true or false."""
    if isinstance(value, float):
        return np.format_float_positional(value, trim="0")
    return str(value).lower() if isinstance(value, bool) else str(value)


def as_short_text(value: Value) -> str:
    """Write a whole float without its point, as irace does, and as suits a limit."""
    return as_text(value).removesuffix(".0") if isinstance(value, float) else as_text(value)


def as_long_options(params: Params) -> list[str]:
    return [word for name, value in params.items() for word in (f"--{name}", as_text(value))]
