"""Debian's CaDiCaL on graph colouring. The cost is propagations of all kinds, as PAR10."""

from scenario import Scenario, first_of, switches, whole

from real.formulas import colouring, statistic
from shoptune.tuning.evaluation.aggregation import Aggregation

# The least value, the default and the greatest of the numbers that are on a log scale.
SCALES = {
    "chronolevelim": (1, 100, 1000),
    "compactint": (100, 2000, 100_000),
    "eagersubsumelim": (1, 20, 200),
    "elimint": (200, 2000, 100_000),
    "elimocclim": (5, 100, 1000),
    "elimclslim": (3, 100, 1000),
    "elimrounds": (1, 2, 8),
    "emagluefast": (2, 33, 1000),
    "emaglueslow": (100, 100_000, 1_000_000),
    "minimizedepth": (1, 1000, 1000),
    "probeint": (200, 5000, 100_000),
    "probereleff": (1, 20, 1000),
    "reduceint": (10, 300, 10_000),
    "reducetier1glue": (1, 2, 10),
    "reducetier2glue": (2, 6, 30),
    "reluctant": (8, 1024, 100_000),
    "rephaseint": (20, 1000, 100_000),
    "restartint": (1, 2, 1000),
    "stabilizefactor": (101, 200, 2000),
    "stabilizeint": (20, 1000, 100_000),
    "subsumeint": (200, 10_000, 100_000),
    "vivifyreleff": (1, 20, 1000),
}
PARAMETERS = (
    switches(
        on="bump bumpreason chronoreusetrail compact decompose eagersubsume elim elimands lucky "
        "minimize phase probe probehbr reduce rephase restart restartreusetrail score shrinkreap "
        "stabilize subsume ternary transred vivify",
        off="block chronoalways cover forcephase instantiate reverse shuffle shufflerandom "
        "stabilizeonly",
    )
    | {name: whole(low, high, log=True, default=d) for name, (low, d, high) in SCALES.items()}
    | {
        "bumpreasondepth": whole(1, 3, default=1),
        "chrono": first_of(1, 0, 2),
        "reducetarget": whole(10, 100, default=75),
        "restartmargin": whole(0, 100, default=10),
        "scorefactor": whole(500, 1000, default=950),
        "shrink": first_of(3, 2, 1, 0),
        "target": first_of(1, 0, 2),
    }
)


def cost(params, instance, seed):
    """Local search is off, as its flips are no propagations."""
    words = {"on": "true", "off": "false"}
    flags = [f"--{name}={words.get(value, value)}" for name, value in params.items()]
    fixed = ["-n", "-c", "20000", "--walk=false", "--profile=0", f"--seed={seed % 10**9}"]
    formula = colouring(instance, 80, 4, 8.1)
    count = statistic(["cadical", *fixed, *flags], formula, r"\nc propagations: +(\d+)")
    return count and int(count)


SCENARIO = Scenario(
    PARAMETERS,
    cost,
    aggregation=Aggregation(aggregate="mean", limit=600_000),
    train=range(1, 61),
    test=(400, 1),
)
