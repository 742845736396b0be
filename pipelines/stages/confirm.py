"""The `confirm` stage. It measures the best against the defaults, and never chooses."""

import math
from dataclasses import asdict

import numpy as np

from shoptune.pipelines.lab import Findings
from shoptune.pipelines.stages.bench import TUNING, Bench
from shoptune.pipelines.study import Study
from shoptune.tuning.blocks import Block
from shoptune.tuning.evidence import Floats
from shoptune.tuning.paired import gain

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
    baseline, *costs = bench.evidence([*TUNING, "confirm"]).measure(
        [study.defaults, *finalists], blocks
    )

    def describe(row: Floats) -> Findings:
        good = row[np.isfinite(row)] * study.target.sign
        return {"mean_cost": good.mean() if good.size else None, "failed": len(row) - good.size}

    gains = [gain(row, baseline, blocks, one_scale=study.target.one_scale) for row in costs]
    seen = {case.identity for case in study.train}
    return {
        "instances": len(study.test or study.train),
        "blocks": len(blocks),
        "unseen": bool(study.test),
        "fresh_seeds": not study.target.ignores_seed,
        "also_trained_on": sum(case.identity in seen for case in study.test),
        "defaults": {"config": bench.lab.config_id(study.defaults)} | describe(baseline),
        "finalists": [
            {"config": bench.lab.config_id(config), "gain": asdict(each)} | describe(row)
            for config, row, each in zip(finalists, costs, gains, strict=True)
        ],
    }
