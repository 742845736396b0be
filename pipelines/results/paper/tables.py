"""Best, mean, standard deviation and RPD, by instance and by group."""

from typing import NamedTuple

import numpy as np

from shoptune.pipelines.results.paper.measurements import Measurements
from shoptune.pipelines.results.report.tables import Table
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.targets.contenders import contenders_in
from shoptune.tuning.array_types import Floats
from shoptune.tuning.space.space import Config
from shoptune.tuning.stats.paired_gain import as_pairs, pairing
from shoptune.tuning.stats.summaries import mean_interval

ALL = "all"


class Cell(NamedTuple):
    """A contender's runs on one instance. The first three are of those that did not fail."""

    best: float | None
    mean: float | None
    sd: float | None
    best_rpd: float | None
    mean_rpd: float | None
    runs: int
    failed: int


class MeanWithInterval(NamedTuple):
    group: str
    contender: str
    mean: float
    low: float | None
    high: float | None
    samples: int
    over: str


_COLUMNS = ("best", "mean", "sd", "best RPD", "mean RPD", "runs", "failed")


def configurations(found: Measurements, ledger: Ledger) -> Table:
    """List what each contender of a comparison ran with."""
    assert found.data.comparison
    programs = contenders_in(ledger.metadata.target)
    rows = [
        (name, group, str(Config(params)))
        for name, number in found.data.comparison["contenders"].items()
        for group, params in (
            programs[name].configurations() if programs else {None: found.data.configs[number]}
        ).items()
    ]
    return Table("contenders", ["contender", "group", "parameters"], rows).without_empty_columns()


def by_instance(found: Measurements) -> Table:
    rows = [
        (label, *_group_of(found, number), found.plain.best_known.get(name), contender, *cell)
        for number, (name, label) in enumerate(zip(found.instances, found.labels, strict=True))
        for contender, cell in zip(found.contenders, _cells(found, number), strict=True)
    ]
    header = ["instance", *(["group"] if found.groups else []), "best known", "contender"]
    caption = _caption(found, "On each instance")
    table = Table("instances", [*header, *_COLUMNS], rows, caption, is_aligned=True)
    return table.without_empty_columns()


def by_group(found: Measurements) -> Table:
    """Average the cells of each group's instances, and then of all."""
    cells = np.array([_cells(found, n) for n in range(len(found.instances))], float)
    rows: list[tuple[object, ...]] = []
    for group, members in _with_all(found).items():
        for contender, own in zip(found.contenders, cells[members].swapaxes(0, 1), strict=True):
            means = [None if np.isnan(mean) else mean for mean in own[:, :5].mean(axis=0).tolist()]
            rows.append((group, len(members), contender, *means, *map(int, own[:, 5:].sum(axis=0))))
    caption = _caption(found, "Averaged over each group's instances")
    table = Table(
        "groups", ["group", "instances", "contender", *_COLUMNS], rows, caption, is_aligned=True
    )
    return table.without_empty_columns()


def means(found: Measurements) -> list[MeanWithInterval]:
    """As in a test, the samples are the instances' means if there are enough, and else the runs."""
    rows = []
    for group, members in _with_all(found).items():
        chosen = np.isin(found.instance_of, members)
        instances = np.unique(found.instance_of[chosen], return_inverse=True)[1]
        samples, over = as_pairs(found.deviations[:, chosen], instances), pairing(instances) + "s"
        rows += [
            MeanWithInterval(group, contender, *mean_interval(own), len(own), over)
            for contender, own in zip(found.contenders, samples, strict=True)
        ]
    return rows


def _with_all(found: Measurements) -> dict[str, np.ndarray]:
    name = ALL if ALL not in found.groups else "all groups"
    return found.groups | {name: np.arange(len(found.instances))}


def _group_of(found: Measurements, instance: int) -> list[str]:
    return [found.data.groups[found.instances[instance]]] if found.groups else []


def _cells(found: Measurements, instance: int) -> list[Cell]:
    chosen = found.instance_of == instance
    pairs = zip(found.values[:, chosen], found.deviations[:, chosen], strict=True)
    return [_cell(found, values, deviations) for values, deviations in pairs]


def _cell(found: Measurements, values: Floats, deviations: Floats) -> Cell:
    is_good, sign = ~np.isnan(values), found.plain.sign
    good = values[is_good]
    return Cell(
        best=sign * float((sign * good).min()) if good.size else None,
        mean=float(good.mean()) if good.size else None,
        sd=float(good.std(ddof=1)) if good.size > 1 else None,
        best_rpd=float(deviations[is_good].min()) if good.size and found.has_rpd else None,
        mean_rpd=float(deviations.mean()) if good.size and found.has_rpd else None,
        runs=len(values),
        failed=len(values) - len(good),
    )


def _caption(found: Measurements, scope: str) -> str:
    text = f"{scope}: the best and the mean of the runs, and their standard deviation (sd)."
    if found.has_rpd:
        text += f" An RPD is the percent by which a result misses {found.reference_meaning}."
    if np.isnan(found.values).any():
        penalty = (
            ", but for the mean RPD, in which they have their penalty" if found.has_rpd else ""
        )
        text += f" Failed runs are left out{penalty}."
    return text
