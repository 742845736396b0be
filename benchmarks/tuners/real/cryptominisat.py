"""Debian's CryptoMiniSat on random 4-SAT. The cost is propagations."""

from scenario import Scenario, first_of, real, whole

from real.formulas import random_sat, statistic

MOST_CONFLICTS = 30_000
# What a run counts as that does not end within them.
UNSOLVED = 1_000_000

PARAMETERS = {
    "polar": first_of("auto", "true", "false", "rnd", "stable"),
    "restart": first_of("auto", "geom", "glue", "luby"),
    "branchstr": first_of("vmtf+vsids", "vsids", "vmtf", "vsids+vmtf"),
    "rstfirst": whole(5, 5000, log=True, default=100),
    "gluehist": whole(5, 500, log=True, default=50),
    "lwrbndblkrest": whole(100, 100_000, log=True, default=10_000),
    "locgmult": real(0.5, 1.2, default=0.8),
    "ratiogluegeom": real(0.2, 20, log=True, default=5),
    "maxgluehistltlimited": whole(5, 200, log=True, default=50),
    "diffdeclevelchrono": whole(1, 100, log=True, default=20),
    "gluecut0": whole(1, 5, default=3),
    "gluecut1": whole(5, 15, default=6),
    "adjustglue": real(0.1, 1, default=0.7),
    "everylev1": whole(100, 100_000, log=True, default=10_000),
    "everylev2": whole(100, 100_000, log=True, default=15_000),
    "lev1usewithin": whole(100, 200_000, log=True, default=70_000),
    "moremoreminim": first_of(2, 1, 0),
    **{
        name: first_of(1, 0)
        for name in ("blockingglue", "updateglueonanalysis", "recur", "moreminim", "decbased")
    },
    "moremorealways": first_of(0, 1),
}


def cost(params, instance, seed):
    flags = [f"--{name}={v}" for name, v in params.items() if (name, v) != ("restart", "auto")]
    fixed = ["--printsol=0", f"--maxconfl={MOST_CONFLICTS}", f"--random={seed}"]
    formula = random_sat(instance, 52, 4, 10.1)
    count = statistic(["cryptominisat5", *fixed, *flags], formula, r"c propagations +: (\w+)")
    return int(count.replace("K", "000")) if count else UNSOLVED


SCENARIO = Scenario(PARAMETERS, cost, train=range(1, 61), test=(300, 1))
