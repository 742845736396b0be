"""The `ablation` stage: from the defaults to the best, one change at a time."""

from dataclasses import asdict

from shoptune.pipelines.execution.executor import Findings
from shoptune.pipelines.stages.confirm import blocks_of
from shoptune.pipelines.stages.context import Bench
from shoptune.pipelines.storage.ledger import TUNING
from shoptune.tuning.search.encoding import Cube
from shoptune.tuning.search.importance import ablation_path
from shoptune.tuning.search.training_window import fitted
from shoptune.tuning.stats.paired_gain import gain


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
