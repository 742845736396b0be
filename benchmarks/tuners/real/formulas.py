"""Random formulas for the SAT solvers, as DIMACS text. About half of each kind can be satisfied."""

import random
import re
import subprocess
from functools import cache
from itertools import combinations


@cache
def random_sat(number, variables, width, ratio):
    rng, names = random.Random(number), range(1, variables + 1)
    clauses = [
        [rng.choice((-1, 1)) * name for name in rng.sample(names, width)]
        for _ in range(round(ratio * variables))
    ]
    return _dimacs(variables, clauses)


@cache
def colouring(number, vertices, colours, degree):
    """Colour a random graph. The ends of one edge have their colours given."""
    pairs = list(combinations(range(vertices), 2))
    edges = random.Random(number).sample(pairs, round(degree * vertices / 2))
    has = [[colours * vertex + c + 1 for c in range(colours)] for vertex in range(vertices)]
    differ = [[-has[a][c], -has[b][c]] for a, b in edges for c in range(colours)]
    given = [[has[vertex][c]] for c, vertex in enumerate(edges[0])]
    return _dimacs(vertices * colours, has + differ + given)


def statistic(command, formula, pattern):
    """Solve, and return the text that the pattern's group matches. None if there is no answer."""
    done = subprocess.run(command, input=formula, capture_output=True, text=True)
    return re.search(pattern, done.stdout)[1] if done.returncode in (10, 20) else None


def _dimacs(variables, clauses):
    lines = [" ".join(map(str, [*clause, 0])) for clause in clauses]
    return "\n".join([f"p cnf {variables} {len(clauses)}", *lines, ""])
