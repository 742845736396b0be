"""The report's sections that a paper can take over."""

from collections.abc import Iterator

import numpy as np

from shoptune.pipelines.results.paper import figures, tables
from shoptune.pipelines.results.paper.curves import Curves
from shoptune.pipelines.results.paper.measurements import Measurements
from shoptune.pipelines.results.report.parts import Picture, ReportSection
from shoptune.pipelines.results.report.tables import Table
from shoptune.pipelines.results.study_data import StudyData
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.targets import parse_target
from shoptune.tuning.array_types import Floats
from shoptune.tuning.stats.summaries import critical_difference, performance_ratios, share_within

MAX_PANELS = 12
MAX_PLACES = 200


def paper_sections(ledger: Ledger, data: StudyData) -> Iterator[ReportSection]:
    found = Measurements.read(ledger, data) if data.has_instances or data.comparison else None
    if found is None or np.isnan(found.values).all():
        return
    if data.comparison:
        yield ReportSection("Contenders", [tables.configurations(found, ledger)])
    scope = [] if data.comparison else ["These are the runs of the stage confirm."]
    summaries = [tables.by_group(found), tables.by_instance(found)]
    yield ReportSection("Best, mean and deviation", [*scope, *summaries])
    yield ReportSection("Means and spread", [*_means(found), _box_plots(found), *_ranks(found)])
    if curves := Curves.read(found, parse_target(ledger.metadata.target).anytime):
        note = "A step is what each contender counts as one, so compare them only if that is alike."
        parts = [*_convergence(curves), *_time_to_target(curves)]
        yield ReportSection("Curves", [note, *parts] if data.comparison else parts)
    elif data.comparison and data.aggregation.limit:
        times = np.where(np.isnan(found.values), np.inf, found.values)
        yield ReportSection("Performance profiles", list(_profiles(found, times, "cost")))


def _panels(found: Measurements) -> dict[str, np.ndarray]:
    has_room = 0 < len(found.groups) <= MAX_PANELS
    return found.groups if has_room else {tables.ALL: np.arange(len(found.instances))}


def _means(found: Measurements) -> Iterator[Picture | Table]:
    rows = tables.means(found)
    caption = (
        f"Each mean ({found.measure}) with its 95% interval by Student's t. The samples are "
        "the instances' means, or with fewer than five instances the runs. Intervals may "
        "overlap although a paired test tells the contenders apart."
    )
    drawn = rows if len(found.groups) <= MAX_PANELS else rows[-len(found.contenders) :]
    yield Picture("means", figures.means(drawn, found.measure), caption)
    yield Table("means", tables.MeanWithInterval._fields, rows, is_aligned=True)


def _box_plots(found: Measurements) -> Picture:
    by_group = {
        group: found.deviations[:, np.isin(found.instance_of, members)]
        for group, members in _panels(found).items()
    }
    caption = (
        "All runs. A box has the median and the quartiles, and a whisker reaches to the last run "
        "within 1.5 times its length."
    )
    return Picture(
        "box_plots", figures.box_plots(by_group, found.contenders, found.measure), caption
    )


def _ranks(found: Measurements) -> Iterator[Picture]:
    if (comparison := found.data.comparison) is None:
        return
    main = comparison["tests"][comparison["measure"]]
    samples = main["friedman"]["samples"]
    ranks = dict(zip(found.contenders, main["mean_ranks"], strict=True))
    figure = figures.critical_differences(ranks, critical_difference(len(ranks), samples))
    caption = (
        f"Mean ranks over {samples} {main['paired_by']}s; lower is better. A bar joins those that "
        "lie within the critical difference (CD) of Nemenyi's test at 5%. That test sees only "
        "ranks, and so may show less than the paired tests, on which the verdict rests."
    )
    yield Picture("critical_difference", figure, caption)


def _convergence(curves: Curves) -> Iterator[Picture | Table]:
    found = curves.found
    by_group = {group: curves.convergence(members) for group, members in _panels(found).items()}
    caption = "The best value so far: the median of the runs, in a band between their quartiles."
    if np.isnan(found.values).any():
        caption += (
            " A failed run counts as worse than all others, and where it decides, a line ends."
        )
    yield Picture(
        "convergence", figures.convergence(by_group, found.contenders, found.measure), caption
    )
    rows = [
        (group, contender, step, *(None if np.isnan(each) else each for each in quartiles))
        for group, (steps, bands) in by_group.items()
        for contender, band in zip(found.contenders, bands, strict=True)
        for step, quartiles in zip(steps.tolist(), band.T.tolist(), strict=True)
    ]
    header = ["group", "contender", "step", "lower quartile", "median", "upper quartile"]
    yield Table("convergence", header, rows, is_plotted=True)


def _time_to_target(curves: Curves) -> Iterator[Picture | Table]:
    found, steps = curves.found, curves.steps_to_target
    caption = f"Time to target: the share of the runs that have reached {curves.target_meaning}."
    yield from _shares(found, "time_to_target", steps, ("step", "share of runs"), caption)
    yield from _profiles(found, steps, "steps to that target")


def _profiles(found: Measurements, efforts: Floats, effort: str) -> Iterator[Picture | Table]:
    caption = (
        f"Performance profiles of the {effort}: the share of the pairs of an instance and a seed "
        "on which a contender is within a factor of the fastest."
    )
    labels = "factor", "share within that factor"
    yield from _shares(found, "performance_profile", performance_ratios(efforts), labels, caption)


def _shares(
    found: Measurements, name: str, values: Floats, labels: tuple[str, str], caption: str
) -> Iterator[Picture | Table]:
    places = np.unique(values[np.isfinite(values)])
    if not places.size:
        return
    places = places[
        np.linspace(0, len(places) - 1, min(len(places), MAX_PLACES)).round().astype(int)
    ]
    shares = np.array([share_within(row, places) for row in values])
    yield Picture(name, figures.shares(places, shares, found.contenders, labels), caption)
    rows = np.vstack([places, shares]).T.tolist()
    yield Table(name, [labels[0], *found.contenders], rows, is_plotted=True)
