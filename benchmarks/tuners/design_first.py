"""What a Taguchi design before the search costs: `python benchmarks/tuners/design_first.py`.

It compares with the results of `run.py --surrogates`, which must have run.
"""

from itertools import product

from ours import shoptune
from run import Results, scenario_named

# isort: split
from reports.ratios import log_means, log_ratios, with_interval
from reports.tuners import trials

BUDGETS, SEEDS = (300, 1000), range(1, 21)
# The other solvers fit no orthogonal array.
NARROW = [f"{name}-surrogate" for name in ("minisat", "highs", "lightgbm", "osqp")]


def trial(scenario, budget, seed):
    def cost(*run):
        return scenario.penalised(scenario.cost(*run))

    changes = {"stages": ["taguchi", "search", "confirm"]}
    return {"score": scenario.score(shoptune(scenario, cost, budget, seed, changes))}


if __name__ == "__main__":
    designed = Results("design_first")
    for name in NARROW:
        scenario = scenario_named(name)
        for budget, seed in product(BUDGETS, SEEDS):
            designed.get(("designed", name, budget, seed), trial, scenario, budget, seed)
    frame = trials("design_first")
    logs = log_means(frame[frame.scenario.isin(NARROW)], ["budget", "tuner", "scenario"])
    for budget in BUDGETS:
        ratio = log_ratios(logs[budget]["designed"], logs[budget]["shoptune"])
        print(f"{budget} runs: with a design, regret is {with_interval(ratio)} times as large")
