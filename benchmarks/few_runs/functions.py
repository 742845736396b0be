"""Standard test functions, with the constants in Surjanovic and Bingham's library of them.

Where a function's optimum is at the centre of its usual box, the box is moved.
"""

import numpy as np
from task import Task, number

HARTMANN_WEIGHTS = np.array([1.0, 1.2, 3.0, 3.2])
HARTMANN = {
    3: (
        [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
        [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]],
    ),
    6: (
        [
            [10, 3, 17, 3.5, 1.7, 8],
            [0.05, 10, 17, 0.1, 8, 14],
            [3, 3.5, 1.7, 10, 17, 8],
            [17, 8, 0.05, 10, 0.1, 14],
        ],
        [
            [1312, 1696, 5569, 124, 8283, 5886],
            [2329, 4135, 8307, 3736, 1004, 9991],
            [2348, 1451, 3522, 2883, 3047, 6650],
            [4047, 8828, 8732, 5743, 1091, 381],
        ],
    ),
}


def branin(x):
    valley = x[1] - 5.1 / (4 * np.pi**2) * x[0] ** 2 + 5 / np.pi * x[0] - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0]) + 10


def hartmann(x):
    steepness, centres = map(np.array, HARTMANN[len(x)])
    return -HARTMANN_WEIGHTS @ np.exp(-(steepness * (x - centres / 10_000) ** 2).sum(axis=1))


def ackley(x):
    funnel = 20 * np.exp(-0.2 * np.sqrt((x**2).mean()))
    return 20 + np.e - funnel - np.exp(np.cos(2 * np.pi * x).mean())


def levy(x):
    w = 1 + (x - 1) / 4
    middle = ((w[:-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2)).sum()
    last = (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)
    return np.sin(np.pi * w[0]) ** 2 + middle + last


def rosenbrock(x):
    return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()


def styblinski_tang(x):
    return (x**4 - 16 * x**2 + 5 * x).sum() / 2


def michalewicz(x):
    return -(np.sin(x) * np.sin(np.arange(1, len(x) + 1) * x**2 / np.pi) ** 20).sum()


# Each function with its box, and its least value.
FUNCTIONS = {
    "branin": (branin, [(-5, 10), (0, 15)], 0.397887),
    "hartmann3": (hartmann, [(0, 1)] * 3, -3.86278),
    "hartmann6": (hartmann, [(0, 1)] * 6, -3.32237),
    "ackley5": (ackley, [(-15, 30)] * 5, 0),
    "levy8": (levy, [(-5, 15)] * 8, 0),
    "rosenbrock4": (rosenbrock, [(-2, 2)] * 4, 0),
    "styblinski4": (styblinski_tang, [(-5, 5)] * 4, -156.66466),
    "michalewicz5": (michalewicz, [(0, np.pi)] * 5, -4.687658),
}
# The standard deviation of the noise that is added in the noisy family.
NOISE = {"branin": 2.0, "hartmann3": 0.2, "hartmann6": 0.1, "ackley5": 0.7}


def exact(name):
    function, box, _ = FUNCTIONS[name]
    parameters = {f"x{place}": number("float", *bounds) for place, bounds in enumerate(box)}
    return Task(parameters, lambda p: float(function(np.array([p[each] for each in parameters]))))


def noisy(name):
    task = exact(name)
    return Task(
        task.parameters, task.expected, lambda p, rng: task.expected(p) + rng.gauss(0, NOISE[name])
    )
