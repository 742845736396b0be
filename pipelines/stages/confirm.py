"""The `confirm` stage. It measures the best against the defaults, and never chooses."""

import math

import numpy as np

from shoptune.pipelines.stages.context import StageContext
from shoptune.pipelines.storage.ledger import TUNING
from shoptune.pipelines.storage.stage_outputs import ConfirmedConfig, ConfirmOutput
from shoptune.pipelines.study import Study
from shoptune.tuning.array_types import Floats
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.space.space import Config
from shoptune.tuning.stats.paired_gain import gain

USUAL_BLOCKS = 30


def blocks_of(study: Study) -> list[Block]:
    """Take every test instance, or else every training instance, with fresh seeds."""
    series = study.blocks("confirm", study.test)
    size = len(series.instances)
    return series.take(
        series.most(size * (study.file.confirm.seeds or math.ceil(USUAL_BLOCKS / size)))
    )


def perform(context: StageContext) -> ConfirmOutput:
    study, blocks = context.study, blocks_of(context.study)
    assert study.defaults is not None
    finalists = context.ranking[: study.file.confirm.finalists]
    cost_table = context.cost_table([*TUNING, "confirm", "ablation"])
    (baseline, *costs), *others = context.measure_all(
        cost_table, [study.defaults, *finalists], blocks
    )
    (_, sign), *later = study.objectives.items()

    def mean_cost(row: Floats) -> float | None:
        good = row[np.isfinite(row)] * sign
        return float(good.mean()) if good.size else None

    def describe(config: Config, row: Floats) -> ConfirmedConfig:
        number, failed = context.executor.config_id(config), int(np.isinf(row).sum())
        return ConfirmedConfig(config=number, mean_cost=mean_cost(row), failed=failed)

    gains = [gain(row, baseline, blocks, one_scale=study.one_scale) for row in costs]
    names = np.array([block.instance for block in blocks])
    seen = {instance.identity for instance in study.train}
    return {
        "instances": len(study.test or study.train),
        "blocks": len(blocks),
        "unseen": bool(study.test),
        "fresh_seeds": not study.target.ignores_seed,
        "also_trained_on": sum(instance.identity in seen for instance in study.test),
        "defaults": describe(study.defaults, baseline),
        "by_instance": {
            instance.name: [mean_cost(row[names == instance.name]) for row in (baseline, costs[0])]
            for instance in study.test or study.train
        },
        "other_gains": {
            name: gain(table[1], table[0], blocks, one_scale=False).record()
            for (name, _), table in zip(later, others, strict=True)
        },
        "finalists": [
            {**describe(config, row), "gain": each.record()}
            for config, row, each in zip(finalists, costs, gains, strict=True)
        ],
    }
