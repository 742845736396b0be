"""Solvers that others wrote. Each module has a SCENARIO, with the solver's own defaults.

They are imported one to a process, since OR-Tools and highspy each bring a HiGHS of their own.
"""

# No choice in the search rests on these solvers.
HELD_OUT = ("cryptominisat", "pyvrp", "clasp", "evolution")
NAMES = ("minisat", "cadical", "cpsat", "highs", "modcma", "lightgbm", "osqp", *HELD_OUT)
