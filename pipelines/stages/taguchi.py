"""The `taguchi` stage."""

import math
from dataclasses import dataclass

from shoptune.pipelines.errors import StudyError, blaming
from shoptune.pipelines.lab import Findings
from shoptune.pipelines.stages.bench import TUNING, Bench
from shoptune.pipelines.study import Study
from shoptune.tuning.blocks import Block
from shoptune.tuning.taguchi.design import Design, Factor
from shoptune.tuning.taguchi.experiment import row_configs, run_experiment

SHARE_BEFORE_SEARCH = 0.3
KEPT = 8


@dataclass(frozen=True)
class Layout:
    """The inner array, the outer one, and how many configurations run on it at most."""

    design: Design
    blocks: list[Block]
    configs: int

    @property
    def runs(self) -> int:
        return self.configs * len(self.blocks)


def lay_out(study: Study, budget: int) -> Layout:
    """Choose the array, and as many blocks as the stage's part of the budget pays for."""
    factors = _factors(study)
    with blaming("taguchi"):
        design = Design(factors, study.file.taguchi.array)
    rows = set(row_configs(study.space, design)) - {None}
    # A full factorial holds the predicted best already; any other array must keep runs for it.
    configs = len(rows) + (len(design) < math.prod(len(factor.levels) for factor in factors))
    share = SHARE_BEFORE_SEARCH if "search" in study.file.stages else 1
    series = study.blocks("taguchi")
    if not (count := series.most(int(share * budget + 1e-9) // configs)):
        part = f", and gets {share:.0%} of the budget before a search" if share < 1 else ""
        raise StudyError(
            f"budget.runs: {budget} is too small for the design. The {design.array.name} needs "
            f"{configs} runs{part}; raise it to {math.ceil(configs / share - 1e-9)}, "
            "give fewer levels, or leave out taguchi"
        )
    return Layout(design, series.take(count), configs)


def perform(bench: Bench, layout: Layout) -> Findings:
    study, design = bench.study, layout.design
    found = run_experiment(
        bench.evidence(TUNING),
        study.space,
        design,
        layout.blocks,
        statistic="mean" if study.file.taguchi.statistic == "mean" else "sn-smaller",
        one_scale=study.target.one_scale,
    )
    return {
        "ranking": [bench.lab.config_id(config) for config in found.ranking[:KEPT]],
        "array": design.array.name,
        "balanced": design.array.balanced,
        "rows": design.array.rows.tolist(),
        "responses": [None if math.isnan(value) else value for value in found.responses.tolist()],
        "blocks": len(layout.blocks),
        "statistic": found.table.statistic,
        "grand_mean": found.table.grand_mean,
        "effects": found.table.effects,
        "levels": found.levels,
        "predicted": found.predicted,
        "confirmed": found.confirmed,
        "overruled": found.overruled,
        "shifted": found.shifted,
    }


def _factors(study: Study) -> list[Factor]:
    """Make a factor of each compound and of each other tuned parameter, in the study's order."""
    space, owners = study.space, dict[str, Factor]()
    for name, compound in study.factors.items():
        with blaming(f"factors.{name}"):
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

    usual: dict[str, object] = {}
    for name in space.order:
        usual[name] = space.parameters[name].usual(usual)
    for name in space.tuned:
        if name not in owners:
            owners[name] = Factor.of(name, space.parameters[name].design_levels(usual))
    return list(dict.fromkeys(owners[name] for name in space.parameters if name in owners))
