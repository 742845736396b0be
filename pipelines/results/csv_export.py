"""A ledger's runs as a table."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from shoptune.instances.model import plain
from shoptune.pipelines.formatting import printable
from shoptune.pipelines.inputs.instance_refs import groups_of
from shoptune.pipelines.migrations.former_exports import exports_contenders
from shoptune.pipelines.ranking.contender_names import contender_names
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.targets.contenders import CONTENDER, contenders_in
from shoptune.pipelines.targets.derived import Derived
from shoptune.pipelines.targets.job import Params
from shoptune.pipelines.tracking.names import run_key
from shoptune.pipelines.tracking.run_ids import MlflowRunIds, store_of
from shoptune.tuning.core.stages import Stage
from shoptune.tuning.core.trial import Run
from shoptune.tuning.evaluation.stop_rule import STOP
from shoptune.tuning.space.parameter import Value

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("stage", "config", "instance", "seed", "status", "cost", "seconds", "mlflow_run_id")
CURVE_COLUMNS = ("stage", "config", "instance", "seed", "curve", "step", "value", "status")
# Text that a spreadsheet would compute. Numbers and plain switches such as -O2 stay as they are.
_FORMULA = re.compile(r"\s*[=@]|\s*[-+].*[(|!]", re.DOTALL)


def table(ledger: Ledger) -> Iterator[list[Value | None]]:
    """Yield the header, and then a row for each run, in the order in which they were asked for.

    A parameter or metric whose name is taken gets `param_` or `metric_` in front. The last column,
    `error`, is there only if some run failed or was lost. Before it comes `steps`, where runs have
    any, or if that name is taken `steps_spent`; and then `contender` and `group`, where they apply.
    """
    history = ledger.history
    declared = ledger.metadata.settings.get("parameters", {})
    parameters = dict.fromkeys([*declared, *(name for c in history.as_run.values() for name in c)])
    instances, contenders = ledger.instances(), _contenders(ledger)
    labels = {"contender": contenders, "group": groups_of(instances.values())}
    lost = [Run(0, trial, outcome) for trial, outcome in history.lost]
    records = sorted([*lost, *history.runs], key=lambda run: (run.trial.step, run.trial.id))
    given = _as_given(ledger, records)
    parameters |= dict.fromkeys(name for params in given for name in params)
    if "contenders" in ledger.metadata.target:
        parameters.pop(CONTENDER, None)
    metrics = dict.fromkeys(name for record in records for name in record.outcome.metrics)
    failed = bool(lost) or any(record.outcome.failed for record in records)
    header, has_steps = list(COLUMNS), _counts_steps(ledger)
    for prefix, names in (("param_", parameters), ("metric_", metrics)):
        taken = {*header, "error"}
        header += [prefix + name if name in taken else name for name in names]
    if has_steps:
        header.append("steps_spent" if "steps" in header else "steps")
    header += [f"{name}_name" if name in header else name for name in labels if labels[name]]
    yield [*header, "error"] if failed else [*header]

    with MlflowRunIds(ledger, store_of(ledger)) as run_ids:
        ids = run_ids.all()
    for record, params in zip(records, given, strict=True):
        trial, run = record.trial, record.outcome
        row: list[Value | None] = [
            *(trial.stage.value, trial.config_id, *trial.block, run.status.shown, run.cost),
            *(round(run.seconds, 6), ids.get(run_key(record.id))),
            *(_cell(params, name) for name in parameters),
            *(run.metrics.get(name) for name in metrics),
            *([run.steps] if has_steps else []),
            *([contenders.get(trial.config_id)] if contenders else []),
            *([instances[trial.block.instance].facts.group] if labels["group"] else []),
        ]
        yield [*row, run.error and printable(run.error)] if failed else row


def _as_given(ledger: Ledger, runs: Sequence[Run]) -> list[Params]:
    """Return what each run's program got: the parameters of its group, and derived values."""
    target, instances = ledger.metadata.target, ledger.instances()
    programs, shared = contenders_in(target), Derived.parse(target.get("derived"))
    own = {name: Derived.parse(each.target.get("derived")) for name, each in programs.items()}
    given = []
    for run in runs:
        params: Params = run.params
        instance, derived = instances[run.trial.block.instance], shared
        if programs:
            name = str(params[CONTENDER])
            params, derived = programs[name].params_on(instance), own[name]
        if derived.texts and run.trial.stage is not Stage.REFERENCES:
            params = {**params, **derived.values(params, instance)}
        given.append(params)
    return given


def _contenders(ledger: Ledger) -> dict[int, str]:
    return contender_names(ledger) if exports_contenders(ledger.metadata) else {}


def _counts_steps(ledger: Ledger) -> bool:
    """A built-in solver always has steps, but they matter only where its runs may be stopped."""
    history, metadata = ledger.history, ledger.metadata
    if "solver" not in metadata.target or any("steps" in budget for budget in metadata.budgets):
        return any(run.outcome.steps is not None for run in history.runs)
    return any(STOP in trial.context for trial in history.trials)


def curve_table(ledger: Ledger) -> Iterator[list[Value | None]]:
    """Yield the header, and then a row for each point of each curve, with runs as in `table`."""
    contenders = _contenders(ledger)
    yield [*CURVE_COLUMNS, *(["contender"] if contenders else [])]
    for run in ledger.history.in_order():
        trial = run.trial
        key: list[Value] = [trial.stage.value, trial.config_id, *trial.block]
        label = [contenders.get(trial.config_id)] if contenders else []
        for name, points in run.outcome.curves.items():
            for point in points:
                yield [*key, name, *point, run.outcome.status.shown, *label]


def _cell(config: Params, name: str) -> Value:
    """An empty cell is a parameter that is switched off, so the choice None is written out."""
    return "None" if config.get(name, 0) is None else config.get(name)


def write_csv(ledger: Ledger, file: TextIO, *, curves: bool = False) -> None:
    """A whole number has no point, unless it is a choice that was written with one."""
    rows = curve_table(ledger) if curves else table(ledger)
    writer = csv.writer(file, lineterminator="\n")
    header = next(rows)
    choices = {name for name, each in ledger.space().parameters.items() if each.options}
    as_they_are = [name in choices and name not in COLUMNS and not curves for name in header]
    for row in chain([header], rows):
        cells = (cell if kept else plain(cell) for cell, kept in zip(row, as_they_are, strict=True))
        writer.writerow(f"'{cell}" if _FORMULA.match(str(cell)) else cell for cell in cells)


def as_frame(lines: Iterable[list[Value]]) -> "pd.DataFrame":
    import numpy as np
    import pandas as pd

    header, *rows = lines
    runs = pd.DataFrame(rows, columns=header)
    for place in range(len(COLUMNS), len(header)):
        cells = [row[place] for row in rows]
        if runs.dtypes.iloc[place].kind == "f" and _loses_as_floats(cells):
            runs.isetitem(place, np.array(cells, dtype=object))
    return runs


def _loses_as_floats(cells: list[Value]) -> bool:
    """Whether floats would round a large integer, or make 1 and 1.0 the same."""
    floats = {cell for cell in cells if isinstance(cell, float)}
    return any(cell in floats or abs(cell) > 2**53 for cell in cells if isinstance(cell, int))


def export(folder: str | PathLike[str], *, curves: bool = False) -> "pd.DataFrame":
    """Return every run of a study, with the columns that `shoptune export` prints.

    Args:
        folder: The study's folder. The study need not be finished.
        curves: Return the runs' curves instead, with a row for each point.
    """
    with Ledger(Path(folder)) as ledger:
        return as_frame(curve_table(ledger) if curves else table(ledger))
