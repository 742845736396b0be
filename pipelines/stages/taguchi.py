"""The `taguchi` stage."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.inputs.schema import Budget
from shoptune.pipelines.stages.budget import in_unit_of, runs_left, too_small
from shoptune.pipelines.stages.measuring import measure
from shoptune.pipelines.storage.stage_outputs import DesignInGroup, TaguchiOutput
from shoptune.pipelines.study import Study
from shoptune.tuning.array_types import Floats
from shoptune.tuning.core.history import History
from shoptune.tuning.core.measuring import asks_for_missing_runs, missing_runs, outcomes_of
from shoptune.tuning.core.stages import Stage
from shoptune.tuning.core.strategy import Ask, Done, Reply, Room
from shoptune.tuning.errors import TuningError
from shoptune.tuning.evaluation.aggregation import numbered
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.repeats import Repeats, needed_blocks, repeats_needed
from shoptune.tuning.space.parameter import Value
from shoptune.tuning.space.space import Config
from shoptune.tuning.taguchi.analysis import Statistic, response
from shoptune.tuning.taguchi.arrays import array_in_words
from shoptune.tuning.taguchi.design import Design, Factor
from shoptune.tuning.taguchi.experiment import on_some_blocks, row_configs, run_experiment

SHARE_BEFORE_SEARCH = 0.3
# So many of the best configurations are stored as the stage's finalists.
KEPT = 8


@dataclass(frozen=True)
class Layout:
    """The array, its distinct allowed rows, and the most configurations that run on a block."""

    design: Design
    rows: list[Config]
    configs: int


def layout_for(study: Study, budget: Budget) -> Layout | None:
    """A design that does not fit the space or the budget is left out, unless it was asked for."""
    if Stage.TAGUCHI not in study.stages or study.generation:
        return None
    factors = factors_of(study)
    try:
        return _lay_out(study, factors, budget)
    except (StudyError, TuningError):
        if {"stages", "taguchi"} & study.file.model_fields_set:
            raise
        return None


def _lay_out(study: Study, factors: list[Factor], budget: Budget) -> Layout:
    """Choose the array, and raise unless the stage's part of the budget pays for one block."""
    with error_context("taguchi"):
        design = Design(factors, study.file.taguchi.array)
    rows = list(dict.fromkeys(filter(None, row_configs(study.space, design))))
    # A full factorial holds the predicted best already; any other array must keep runs for it.
    combinations = math.prod(len(factor.levels) for factor in factors)
    complete = len(np.unique(design.array.rows, axis=0)) == combinations
    layout, share = Layout(design, rows, len(rows) + (not complete)), _share(study)
    if (runs := study.full_runs(budget)) and not block_count(study, layout, runs):
        array = array_in_words(design.array.name, len(design))
        enough = in_unit_of(study, budget, math.ceil(layout.configs / share - 1e-9))
        part = f", and before a search it gets {share:.0%} of the budget" if share < 1 else ""
        raise StudyError(
            f"{too_small(study, budget)} for the design, which is {array}. It needs "
            f"{layout.configs} runs{part}; raise the budget to {enough}, give fewer levels, or "
            "leave taguchi out of the stages"
        )
    return layout


def block_count(study: Study, layout: Layout, runs: int) -> int:
    return study.blocks("taguchi").most(int(_share(study) * runs + 1e-9) // layout.configs)


@dataclass(frozen=True)
class Taguchi:
    """The stage's strategy. Its state is how many runs the budget allows."""

    study: Study
    layout: Layout
    budget: Budget
    state_type = int

    @asks_for_missing_runs
    def ask(self, history: History, allowed: int | None, room: Room) -> Reply[int]:
        study, rows, series = self.study, self.layout.rows, self.study.blocks("taguchi")
        is_first = allowed is None
        if allowed is None:
            if self.budget.is_timed:
                outcomes_of(history, rows, series.take(1))  # shows the pace
            allowed = runs_left(study, self.budget, 0, history, room)
        blocks = series.take(max(1, block_count(study, self.layout, allowed)))
        # Looking for needless repeats would leave an asynchronous study's workers idle meanwhile.
        at_once = study.file.search.asynchronous
        if is_first:
            requests = missing_runs(history, rows, blocks) if at_once else []
            return Ask(requests, allowed, preview={"runs": self.layout.configs * len(blocks)})

        def costs(configs: Sequence[Config], some: Sequence[Block]) -> Floats:
            return measure(study, history, configs, some)[:1]

        repeats = Repeats()
        if not at_once:
            blocks = needed_blocks(blocks, rows, repeats, costs, repeats_needed(allowed))
        repeats.add_all(rows, blocks, costs(rows, blocks))
        exact = study.target.cost_spec.ignores_seed or repeats.all_identical
        return Done(_analysed(study, history, self.layout.design, blocks, exact=exact))


def _analysed(
    study: Study, history: History, design: Design, blocks: list[Block], *, exact: bool
) -> TaguchiOutput:
    def costs(configs: Sequence[Config], some: Sequence[Block]) -> Floats:
        first_objective: Floats = measure(study, history, configs, some)[0]
        return first_objective

    sign, aggregation = study.objectives[0].sign, study.aggregation
    ratio: Statistic = "sn-smaller" if sign > 0 else "sn-larger"
    statistic: Statistic = ratio if study.file.taguchi.statistic == "sn" else "mean"
    found = run_experiment(
        costs, study.aggregation, study.space, design, blocks, statistic=statistic, exact=exact
    )
    rows = row_configs(study.space, design)
    allowed = next(filter(None, rows))
    by_row = costs([config or allowed for config in rows], blocks)
    given = sign * aggregation.penalised(by_row, numbered(block.instance for block in blocks))
    given[[config is None for config in rows]] = np.nan
    return {
        "means": _stored(given.mean(axis=1)),
        "ratios": [_ratio_of(row, ratio) for row in given],
        "by_group": dict(_by_group(study, design, by_row, blocks, found.table.statistic)),
        "anova": found.anova,
        "ranking": [history.config_id(config) for config in found.ranking[:KEPT]],
        "array": design.array.name,
        "balanced": design.array.balanced,
        "rows": design.array.rows.tolist(),
        "responses": _stored(found.responses),
        "blocks": len(blocks),
        "statistic": found.table.statistic,
        "grand_mean": found.table.grand_mean,
        "effects": found.table.effects,
        "levels": found.levels,
        "predicted": found.predicted,
        "confirmed": found.confirmed,
        "overruled": found.overruled,
        "asked_for": statistic,
        "confounded": found.confounded,
    }


def _by_group(
    study: Study, design: Design, costs: Floats, blocks: list[Block], statistic: Statistic
) -> Iterator[tuple[str, DesignInGroup]]:
    groups, rows = study.groups, row_configs(study.space, design)
    for group in dict.fromkeys(groups.values()):
        chosen = [place for place, block in enumerate(blocks) if groups[block.instance] == group]
        if chosen:
            instances = numbered(blocks[place].instance for place in chosen)
            table, levels, responses, anova = on_some_blocks(
                costs[:, chosen], instances, study.aggregation, rows, design, statistic
            )
            yield (
                group,
                DesignInGroup(
                    statistic=table.statistic,
                    grand_mean=table.grand_mean,
                    effects=table.effects,
                    levels=levels,
                    responses=_stored(responses),
                    anova=anova,
                ),
            )


def _ratio_of(costs: Floats, statistic: Statistic) -> float | None:
    with suppress(TuningError):  # it needs costs of one sign
        return _stored(np.array([response(costs, statistic)]))[0]
    return None


def _stored(values: Floats) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]


def _share(study: Study) -> float:
    return SHARE_BEFORE_SEARCH if Stage.SEARCH in study.stages else 1


def factors_of(study: Study) -> list[Factor]:
    """Make a factor of each compound and of each other tuned parameter, in the study's order."""
    space, owners = study.space, dict[str, Factor]()
    for name, compound in study.factors.items():
        with error_context(f"factors.{name}"):
            space.require_known(set(compound.parameters), "parameters")
            factor = Factor(name, compound.parameters, compound.levels)
            if name in space.parameters and name not in factor.parameters:
                raise StudyError("a parameter has that name; choose another")
            for part, values in zip(
                factor.parameters, zip(*factor.levels, strict=True), strict=True
            ):
                if owners.setdefault(part, factor) is not factor:
                    raise StudyError(f"{part} belongs to the factor {owners[part].name} already")
                for value in values:
                    space.parameters[part].require(value, f"{part}: the level")

    usual: dict[str, Value] = {}
    for name in space.order:
        usual[name] = space.parameters[name].usual(usual)
    for name in space.tuned:
        if name not in owners:
            owners[name] = Factor.of(name, space.parameters[name].design_levels(usual))
    return list(dict.fromkeys(owners[name] for name in space.parameters if name in owners))
