"""Debian's MiniSat on random 3-SAT. The cost is propagations, as PAR10."""

from scenario import Scenario, first_of, real, switches, whole

from real.formulas import random_sat, statistic
from shoptune.tuning.evaluation.aggregation import Aggregation

PARAMETERS = switches(on="luby elim", off="rnd-init asymm rcheck") | {
    "rnd-freq": real(0, 0.5, default=0),
    "var-decay": real(0.5, 0.999, default=0.95),
    "cla-decay": real(0.5, 0.9999, default=0.999),
    "rinc": real(1.1, 4, default=2),
    "rfirst": whole(1, 10_000, log=True, default=100),
    "phase-saving": first_of(2, 1, 0),
    "ccmin-mode": first_of(2, 1, 0),
    "gc-frac": real(0.05, 0.9, default=0.2),
    "simp-gc-frac": real(0.05, 0.9, default=0.5),
    "sub-lim": whole(1, 10_000, log=True, default=1000),
    "grow": whole(0, 30, default=0, when="elim == 'on'"),
    "cl-lim": whole(3, 100, log=True, default=20, when="elim == 'on'"),
}


def cost(params, instance, seed):
    flags = [
        {"on": f"-{name}", "off": f"-no-{name}"}.get(value, f"-{name}={value}")
        for name, value in params.items()
    ]
    command = ["minisat", "-cpu-lim=1", f"-rnd-seed={seed + 1}", *flags]
    count = statistic(command, random_sat(instance, 140, 3, 4.26), r"propagations +: (\d+)")
    return count and int(count)


SCENARIO = Scenario(
    PARAMETERS,
    cost,
    aggregation=Aggregation(aggregate="mean", limit=500_000),
    train=range(1, 61),
    test=(400, 1),
)
