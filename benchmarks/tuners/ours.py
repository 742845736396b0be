"""shoptune's `search` stage as it comes, in this process."""

from simulated_cluster import SimulatedCluster, outcome_of, search

from shoptune.tuning.evaluation.blocks import Blocks


def searched(scenario, cost, budget, seed):
    """Return what the search found, with the table of all runs."""

    def run(trial):
        return outcome_of(cost(dict(trial.config), int(trial.block.instance), trial.block.seed))

    return search(
        SimulatedCluster(run),
        scenario.space,
        Blocks(list(map(str, scenario.train)), seed, "search"),
        runs=budget,
        seed=seed,
        aggregation=scenario.aggregation,
        starts=[scenario.defaults] if scenario.defaults else [],
    )


def shoptune(scenario, cost, budget, seed):
    return dict(searched(scenario, cost, budget, seed).ranking[0])
