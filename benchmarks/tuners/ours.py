"""shoptune in this process: a study as users get it, or its search alone."""

from simulated_cluster import SimulatedCluster, outcome_of, search

from shoptune import Tuner
from shoptune.tuning.evaluation.blocks import Blocks


def searched(scenario, cost, budget, seed, **settings):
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
        **settings,
    )


def shoptune(scenario, cost, budget, seed, changes=None):
    """Run the default stages. The runs of `confirm` choose nothing, so they are only pretended."""
    aggregation = scenario.aggregation
    study = {
        "name": "tuners",
        "target": {"external": True, "effort_limit": aggregation.limit},
        "instances": list(map(str, scenario.train)),
        "parameters": scenario.parameters,
        "forbidden": list(scenario.forbidden),
        "aggregate": aggregation.aggregate,
    }
    tuner = Tuner(study, runs=budget, seed=seed, changes=changes)
    while not tuner.done:
        trial = tuner.ask()
        found = cost(trial.params, int(trial.instance), trial.seed) if trial.id <= budget else 1
        tuner.tell(trial, found and min(found, trial.effort_limit or found))
    return tuner.result().best
