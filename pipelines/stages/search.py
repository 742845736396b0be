"""The `search` stage."""

from shoptune.pipelines.lab import Findings
from shoptune.pipelines.stages.bench import TUNING, Bench
from shoptune.tuning.blocks import derive_seed
from shoptune.tuning.search import search


def perform(bench: Bench, budget: int) -> Findings:
    """Search with what earlier stages left of the budget."""
    study, evidence, step = bench.study, bench.evidence(TUNING), bench.lab.step_number
    known = len(evidence.costs)
    ranking = search(
        evidence,
        study.space,
        study.blocks(f"search {step}"),
        runs=budget - sum(map(len, evidence.costs.values())),
        width=study.file.search.width,
        seed=derive_seed(study.file.seed, "search", step),
        starts=[*bench.ranking[:1], *study.starts],
    )
    return {
        "ranking": [bench.lab.config_id(config) for config in ranking],
        "new_configs": len(evidence.costs) - known,
        "runs_of_best": len(evidence.costs[ranking[0]]),
    }
