"""OR-Tools' CP-SAT with one worker, on generalised assignment. The cost is deterministic time."""

from functools import cache

import numpy as np
from ortools.sat.python import cp_model
from scenario import Scenario, first_of, real, switches, whole

CUT_OFF = 0.08
AGENTS, TASKS = 3, 12

# optimize_with_lb_tree_search is left out: it can loop for ever without counting any time.
PARAMETERS = switches(
    on="cp_model_presolve cp_model_use_sat_presolve use_phase_saving use_optimization_hints "
    "add_cg_cuts add_mir_cuts add_zero_half_cuts add_clique_cuts add_rlt_cuts "
    "add_lp_constraints_lazily exploit_integer_lp_solution exploit_all_lp_solution "
    "exploit_objective use_implied_bounds use_sat_inprocessing presolve_use_bva "
    "find_big_linear_overlap subsumption_during_conflict_analysis new_linear_propagation",
    off="only_add_cuts_at_level_zero add_objective_cut exploit_best_solution optimize_with_core "
    "use_erwa_heuristic permute_variable_randomly "
    "also_bump_variables_in_conflict_reasons polish_lp_solution",
) | {
    "linearization_level": first_of(1, 0, 2),
    "cp_model_probing_level": first_of(2, 1, 0),
    "symmetry_level": first_of(2, 1, 0),
    "cut_level": first_of(1, 0),
    "search_branching": first_of(
        "AUTOMATIC_SEARCH", "FIXED_SEARCH", "PORTFOLIO_SEARCH", "LP_SEARCH", "PSEUDO_COST_SEARCH"
    ),
    "initial_polarity": first_of("POLARITY_FALSE", "POLARITY_TRUE", "POLARITY_RANDOM"),
    "preferred_variable_order": first_of("IN_ORDER", "IN_REVERSE_ORDER", "IN_RANDOM_ORDER"),
    "max_presolve_iterations": whole(1, 6, default=3),
    "max_num_cuts": whole(1, 100_000, log=True, default=10_000),
    "max_cut_rounds_at_level_zero": whole(1, 10, default=1),
    "new_constraints_batch_size": whole(1, 500, log=True, default=50),
    "max_consecutive_inactive_count": whole(1, 1000, log=True, default=100),
    "max_integer_rounding_scaling": whole(10, 10_000, log=True, default=600),
    "min_orthogonality_for_lp_constraints": real(0, 0.9, default=0.05),
    "root_lp_iterations": whole(10, 10_000, log=True, default=2000),
    "pseudo_cost_reliability_threshold": whole(1, 1000, log=True, default=100),
    "restart_period": whole(5, 1000, log=True, default=50),
    "clause_cleanup_period": whole(100, 100_000, log=True, default=10_000),
    "variable_activity_decay": real(0.5, 0.99, default=0.8),
    "random_branches_ratio": real(0, 0.3, default=0),
    "random_polarity_ratio": real(0, 0.3, default=0),
}


@cache
def assignment(number):
    """Give each task to an agent with room for it. What takes more room costs less."""
    rng, model = np.random.default_rng(number), cp_model.CpModel()
    room = rng.integers(1, 101, (AGENTS, TASKS))
    price = 111 - room + rng.integers(-10, 11, room.shape)
    takes = np.array([[model.new_bool_var("") for _ in range(TASKS)] for _ in range(AGENTS)])
    for task in takes.T:
        model.add_exactly_one(task)
    for tasks, needs in zip(takes, room, strict=True):
        model.add(tasks @ needs <= int(0.8 * needs.sum() / AGENTS))
    model.minimize(takes.ravel() @ price.ravel())
    return model


def cost(params, instance, seed):
    solver, words = cp_model.CpSolver(), {"on": "true", "off": "false"}
    fixed = {"num_workers": 1, "random_seed": seed, "max_deterministic_time": CUT_OFF}
    fixed["max_time_in_seconds"] = 5
    text = " ".join(f"{name}: {words.get(v, v)}" for name, v in (params | fixed).items())
    if not solver.parameters.parse_text_format(text):
        raise ValueError(text)
    solved = solver.solve(assignment(instance)) in (cp_model.OPTIMAL, cp_model.INFEASIBLE)
    return solver.deterministic_time if solved else 2 * CUT_OFF


SCENARIO = Scenario(PARAMETERS, cost, train=range(1, 61), test=(200, 1))
