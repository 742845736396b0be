"""The `ablation` stage: from the defaults to the best, one change at a time."""

from dataclasses import asdict

from shoptune.pipelines.lab import Findings
from shoptune.pipelines.ledger import TUNING
from shoptune.pipelines.stages.bench import Bench
from shoptune.pipelines.stages.confirm import blocks_of
from shoptune.tuning.paired import gain
from shoptune.tuning.search.cube import Cube
from shoptune.tuning.search.explaining import ablation_path
from shoptune.tuning.search.memory import fitted


def perform(bench: Bench) -> Findings:
    study, blocks = bench.study, blocks_of(bench.study)
    assert study.defaults is not None
    path = ablation_path(
        fitted(bench.evidence(TUNING), Cube(study.space)), study.defaults, bench.ranking[0]
    )
    configs = [config for _, config in path]
    baseline, *costs = bench.evidence([*TUNING, "confirm", "ablation"]).measure(
        [study.defaults, *configs], blocks
    )
    return {
        "steps": [
            {
                "changed": names,
                "config": bench.lab.config_id(config),
                "gain": asdict(gain(row, baseline, blocks, one_scale=study.one_scale)),
            }
            for (names, config), row in zip(path, costs, strict=True)
        ]
    }
