"""The `confirm` stage. It measures the best against the defaults, and never chooses."""

import math
from dataclasses import asdict

import numpy as np

from shoptune.pipelines.execution.executor import Findings
from shoptune.pipelines.stages.context import Bench
from shoptune.pipelines.storage.ledger import TUNING
from shoptune.pipelines.study import Study
from shoptune.tuning.evaluation.blocks import Block
from shoptune.tuning.evaluation.cost_table import Floats
from shoptune.tuning.stats.paired_gain import gain

USUAL_BLOCKS = 30


def blocks_of(study: Study) -> list[Block]:
    """Take every test instance, or else every training instance, with fresh seeds."""
    series = study.blocks("confirm", study.test)
    size = len(series.instances)
    return series.take(
        series.most(size * (study.file.confirm.seeds or math.ceil(USUAL_BLOCKS / size)))
    )


def perform(bench: Bench) -> Findings:
    study, blocks = bench.study, blocks_of(bench.study)
    assert study.defaults is not None
    finalists = bench.ranking[: study.file.confirm.finalists]
    evidence = bench.evidence([*TUNING, "confirm", "ablation"])
    (baseline, *costs), *others = bench.measure_all(evidence, [study.defaults, *finalists], blocks)
    (_, sign), *later = study.objectives.items()

    def describe(row: Floats) -> Findings:
        good = row[np.isfinite(row)] * sign
        return {"mean_cost": good.mean() if good.size else None, "failed": len(row) - good.size}

    gains = [gain(row, baseline, blocks, one_scale=study.one_scale) for row in costs]
    names = np.array([block.instance for block in blocks])
    seen = {case.identity for case in study.train}
    return {
        "instances": len(study.test or study.train),
        "blocks": len(blocks),
        "unseen": bool(study.test),
        "fresh_seeds": not study.target.ignores_seed,
        "also_trained_on": sum(case.identity in seen for case in study.test),
        "defaults": {"config": bench.lab.config_id(study.defaults)} | describe(baseline),
        "by_instance": {
            case.name: [
                describe(row[names == case.name])["mean_cost"] for row in (baseline, costs[0])
            ]
            for case in study.test or study.train
        },
        "other_gains": {
            name: asdict(gain(table[1], table[0], blocks, one_scale=False))
            for (name, _), table in zip(later, others, strict=True)
        },
        "finalists": [
            {"config": bench.lab.config_id(config), "gain": asdict(each)} | describe(row)
            for config, row, each in zip(finalists, costs, gains, strict=True)
        ],
    }
