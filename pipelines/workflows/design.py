"""An orthogonal array to run elsewhere."""

import logging
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import pandas as pd

from shoptune.pipelines.errors import error_context
from shoptune.pipelines.inputs.loader import read_study
from shoptune.pipelines.stages.taguchi import factors_of
from shoptune.pipelines.study import Study
from shoptune.tuning.space.parameter import Value
from shoptune.tuning.taguchi.design import Design, Factor
from shoptune.tuning.taguchi.experiment import row_configs

log = logging.getLogger(__name__)


def design(
    levels: Mapping[Any, Sequence[Any]] | str | PathLike[str], *, array: str | None = None
) -> pd.DataFrame:
    """Return a row for each experiment, numbered from 1. `attrs["array"]` names the array.

    Args:
        levels: Each factor's levels, with a tuple of names for a compound factor; or a study,
            whose forbidden rows are left out and whose switched-off parameters stay empty.
        array: An array's name, such as "L18", or "full". The default is the smallest that fits.
    """
    rows: Mapping[int, Mapping[str, Value]]
    if isinstance(levels, Mapping):
        chosen = Design([Factor.of(names, values) for names, values in levels.items()], array)
        rows = {row + 1: chosen.row(row) for row in range(len(chosen))}
    else:
        raw = read_study(levels, {})
        study = Study.of(raw)
        for warning in study.warnings:
            log.warning("%s.", warning)
        with error_context(raw.label):
            chosen = Design(factors_of(study), array or study.file.taguchi.array)
            rows = {
                n: config for n, config in enumerate(row_configs(study.space, chosen), 1) if config
            }
    names = [name for factor in chosen.factors for name in factor.parameters]
    cells = [[row.get(name) for name in names] for row in rows.values()]
    frame = pd.DataFrame(cells, pd.Index(list(rows), name="run"), names, dtype=object)
    frame.attrs = {"array": chosen.array.name, "balanced": chosen.array.balanced}
    return frame
