"""Debian's clasp on random 3-SAT. The cost is decisions, and the defaults are its own for SAT."""

from scenario import Scenario, first_of, real, whole

from real.formulas import random_sat, statistic

MOST_CONFLICTS = 30_000
# What a run counts as that does not end within them.
UNSOLVED = 300_000

# These are options of clasp as they stand.
PLAIN = {
    "score-res": first_of("auto", "min", "set", "multiset"),
    "score-other": first_of("auto", "no", "loop", "all"),
    "sign-def": first_of("asp", "pos", "neg", "rnd"),
    "init-moms": first_of("yes", "no"),
    "init-watches": first_of("rnd", "first", "least"),
    "save-progress": whole(1, 250, log=True, default=75),
    "strengthen": first_of("recursive", "local", "no"),
    "otfs": first_of(2, 1, 0),
    "update-lbd": first_of("less", "glucose", "pseudo", "no"),
    "reverse-arcs": first_of(2, 0, 1, 3),
    "local-restarts": first_of("no", "yes"),
    "del-glue": whole(0, 8, default=2),
}
PARAMETERS = {name.replace("-", "_"): given for name, given in PLAIN.items()} | {
    "heuristic": first_of("Vsids", "Berkmin", "Vmtf"),
    "decay": whole(70, 99, default=95, when="heuristic == 'Vsids'"),
    "restarts": first_of("dynamic", "luby", "geometric", "none"),
    "interval": whole(10, 2000, log=True, default=100, when="restarts != 'none'"),
    "margin": real(0.5, 1, default=0.7, when="restarts == 'dynamic'"),
    "growth": real(1.05, 2, default=1.5, when="restarts == 'geometric'"),
    "deletion": first_of("basic", "sort", "ipSort", "ipHeap"),
    "deleted": whole(10, 90, default=50),
    "deleted_by": first_of("activity", "lbd", "mixed"),
}
SWITCHES = ("init-moms", "local-restarts")
HEURISTICS = {"Vsids": "Vsids,{decay}", "Berkmin": "Berkmin", "Vmtf": "Vmtf"}
RESTARTS = {
    "dynamic": "D,{interval},{margin}",
    "luby": "L,{interval}",
    "geometric": "x,{interval},{growth}",
    "none": "no",
}


def cost(params, instance, seed):
    options = {name: params[name.replace("-", "_")] for name in PLAIN} | {
        "heuristic": HEURISTICS[params["heuristic"]].format_map(params),
        "restarts": RESTARTS[params["restarts"]].format_map(params),
        "deletion": "{deletion},{deleted},{deleted_by}".format_map(params),
        "solve-limit": MOST_CONFLICTS,
        "seed": seed % 2**31,
    }
    switches = [f"--{'no-' * (options.pop(name) == 'no')}{name}" for name in SWITCHES]
    flags = [f"--{name}={value}" for name, value in options.items()]
    command = ["clasp", "--quiet", "--stats", *switches, *flags]
    count = statistic(command, random_sat(instance, 160, 3, 4.26), r"Choices +: (\d+)")
    return int(count) if count else UNSOLVED


SCENARIO = Scenario(PARAMETERS, cost, train=range(1, 61), test=(300, 1))
