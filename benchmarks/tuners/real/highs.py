"""HiGHS on multidimensional knapsacks. The cost is simplex iterations, those of heuristics too."""

from functools import cache

import highspy
import numpy as np
from scenario import Scenario, first_of, real, switches, whole

ITEMS, RESOURCES = 14, 3

PARAMETERS = switches(
    on="mip_detect_symmetry mip_allow_restart mip_heuristic_run_feasibility_jump "
    "mip_heuristic_run_rins mip_heuristic_run_rens mip_heuristic_run_root_reduced_cost "
    "mip_allow_cut_separation_at_nodes",
    off="mip_root_presolve_only mip_heuristic_run_zi_round mip_heuristic_run_shifting",
) | {
    "presolve": first_of("choose", "off"),
    "simplex_scale_strategy": first_of(2, 0, 3, 4),
    "simplex_dual_edge_weight_strategy": first_of(-1, 0, 1, 2),
    "simplex_primal_edge_weight_strategy": first_of(-1, 0, 1, 2),
    "mip_lifting_for_probing": first_of(-1, 0, 1),
    "simplex_update_limit": whole(10, 10_000, log=True, default=5000),
    "mip_lp_age_limit": whole(1, 100, log=True, default=10),
    "mip_pool_age_limit": whole(1, 300, log=True, default=30),
    "mip_pool_soft_limit": whole(1, 100_000, log=True, default=10_000),
    "mip_pscost_minreliable": whole(0, 16, default=8),
    "mip_heuristic_effort": real(0.001, 1, log=True, default=0.05),
}


@cache
def knapsack(number):
    rng, model = np.random.default_rng(number), highspy.Highs()
    model.silent()
    needs = rng.integers(1, 1000, (RESOURCES, ITEMS))
    worth = needs.mean(axis=0) + 500 * rng.random(ITEMS)
    taken = model.addBinaries(ITEMS, obj=(-worth.round()).tolist())
    for row in needs:
        model.addConstr((row * taken).sum() <= int(row.sum()) // 2)
    return model.getLp()


def cost(params, instance, seed):
    solver = highspy.Highs()
    solver.silent()
    for name, value in (params | {"threads": 1, "random_seed": seed}).items():
        if solver.setOptionValue(name, str(value)) != highspy.HighsStatus.kOk:
            raise ValueError(f"{name} = {value}")
    solver.passModel(knapsack(instance))
    solver.run()
    solved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return 1 + solver.getInfo().simplex_iteration_count if solved else None


SCENARIO = Scenario(PARAMETERS, cost, train=range(1, 61), test=(200, 1))
