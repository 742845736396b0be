"""What the winner changes and what is said of that, on targets whose truth is known."""

import math
import random
from statistics import median

import pytest
from searching import measured, search_of
from support import space_of

from shoptune.tuning.evaluation.aggregation import Aggregation
from shoptune.tuning.evaluation.blocks import Blocks
from shoptune.tuning.evaluation.cost_table import CostTable
from shoptune.tuning.search.explain.importance import importance
from shoptune.tuning.search.explain.simplification import simplest_first, simplified
from shoptune.tuning.search.explain.worth import worth_of_changes
from shoptune.tuning.search.model.encoding import UnitCubeEncoder
from shoptune.tuning.search.model.training_window import fit_surrogate, training_window

SWITCH = {"choices": ["off", "on"], "default": "off"}
NUMBER = {"type": "float", "range": [0, 1], "default": 0.123456789}


def wide(size, forbidden=(), **named):
    idle = {f"p{number}": NUMBER if number % 2 else SWITCH for number in range(size)}
    return space_of(forbidden, **named, **idle)


def searched(space, cost, runs=300, seed=1, aggregation=None):
    """Return the finalists, the table of runs and the last surrogate."""
    blocks, starts = Blocks(["1", "10", "100"], seed, "test"), [space.complete({})]
    found = search_of(
        cost, space, blocks, runs=runs, seed=seed, starts=starts, aggregation=aggregation
    )
    surrogate = fit_surrogate(found.table, UnitCubeEncoder(space), found.hyperparameters)
    return found.ranking, found.table, surrogate


def three_that_matter(config):
    switches = (0.7 if config["a"] == "on" else 1) * (0.85 if config["b"] == "on" else 1)
    return switches * (1 + (config["x"] - 0.7) ** 2)


def noisy(truth, deviation=0.05):
    return lambda config, size, rng: int(size) * truth(config) * rng.lognormvariate(0, deviation)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_among_sixty_parameters_little_but_the_three_that_matter_is_changed(seed):
    """The others have their defaults to the last digit, and every finalist has run."""
    space = wide(57, a=SWITCH, b=SWITCH, x=NUMBER)
    ranking, table, surrogate = searched(space, noisy(three_that_matter), seed=seed)
    assert three_that_matter(ranking[0]) < 0.62
    assert sum(value not in ("off", 0.123456789) for value in ranking[0].values()) <= 10
    assert set(importance(surrogate).influential[:3]) == {"a", "b", "x"}
    assert sum(map(len, table.costs.values())) <= 300
    assert set(ranking) <= table.costs.keys()


def test_changes_that_pay_only_together_stay():
    """Either alone is worse than the defaults."""
    space = wide(10, a=SWITCH, b=SWITCH)
    costs = {("off", "off"): 1, ("on", "off"): 1.1, ("off", "on"): 1.1, ("on", "on"): 0.6}
    ranking, *_ = searched(space, noisy(lambda config: costs[config["a"], config["b"]]))
    assert (ranking[0]["a"], ranking[0]["b"]) == ("on", "on")


def test_a_gain_that_is_spread_over_many_changes_is_not_given_away():
    """Under this noise hardly any is shown alone. Other switches cost as much as these save."""
    space = space_of(**{f"{kind}{number}": SWITCH for kind in "ab" for number in range(20)})
    best = space.complete({f"a{number}": "on" for number in range(20)})

    def truth(config):
        return math.prod(0.96 if name[0] == "a" else 1.04 for name in space.changes(config))

    kept = []
    for seed in range(5):
        rng, table = random.Random(seed), CostTable()
        for block in Blocks(["1"], seed, "test").take(20):
            measured(noisy(truth, 0.4), table, [space.sample(rng) for _ in range(15)], [block])
        simple = simplified(fit_surrogate(table, UnitCubeEncoder(space)), best)
        kept.append(math.log(truth(simple)) / math.log(truth(best)))
    assert median(kept) > 0.25


@pytest.mark.parametrize(("factor", "leads_with"), [(0.96, {"a", "b"}), (1, {"a"})])
def test_one_change_is_not_given_up_for_a_twentieth_of_the_gain(factor, leads_with):
    space = space_of(a=SWITCH, b=SWITCH)
    configs = [space.complete({"a": a, "b": b}) for a in ("on", "off") for b in ("on", "off")]

    def truth(config):
        return (0.5 if config["a"] == "on" else 1) * (factor if config["b"] == "on" else 1)

    table = CostTable()
    measured(noisy(truth, 0.01), table, configs, Blocks(["1"], 1, "test").take(30))
    [first, *_] = simplest_first(fit_surrogate(table, UnitCubeEncoder(space)), configs)
    assert space.changes(first).keys() == leads_with


def test_an_idle_change_stays_where_its_default_is_forbidden():
    space = wide(6, ["a == 'on' and b == 'off'"], a=SWITCH, b=SWITCH)
    ranking, table, _ = searched(space, noisy(lambda config: 1 + (config["a"] == "off")), runs=150)
    assert (ranking[0]["a"], ranking[0]["b"]) == ("on", "on")
    assert ("on", "off") not in {(config["a"], config["b"]) for config in table.costs}


@pytest.mark.parametrize("aggregate", ["relative", "mean"])
def test_a_real_gain_is_not_given_away_because_the_defaults_fail(aggregate):
    """Beside the penalty for failing, its 2% would seem nothing. Large instances fail sooner."""
    space = wide(4, pop={"type": "float", "range": [0, 1], "default": 0.9}, polish=SWITCH)

    def cost(config, size, rng):
        if config["pop"] > (0.3 if size == "100" else 0.6):
            return None
        return (0.98 if config["polish"] == "on" else 1) * rng.lognormvariate(0, 0.003)

    for seed in (1, 2, 3, 4):
        ranking = searched(space, cost, 300, seed, Aggregation(aggregate=aggregate))[0]
        assert ranking[0]["polish"] == "on"


def test_a_change_that_only_prevents_crashes_stays():
    space = wide(8, guard=SWITCH)

    def cost(config, size, rng):
        crashes = config["guard"] == "off" and rng.random() < 0.5
        return None if crashes else int(size) * rng.lognormvariate(0, 0.05)

    ranking, _, surrogate = searched(space, cost)
    assert ranking[0]["guard"] == "on"
    assert importance(surrogate).influential[:1] == ["guard"]


@pytest.mark.parametrize(("size", "runs"), [(3, 40), (10, 60), (10, 200), (40, 200)])
def test_on_pure_noise_no_parameter_is_said_to_matter(size, runs):
    for seed in range(3):
        *_, surrogate = searched(wide(size), noisy(lambda _: 1, 0.3), runs, seed)
        assert importance(surrogate).influential == []


def worth_of(space, cost, aggregation, seed=1):
    [winner, *_], table, surrogate = searched(space, cost, seed=seed, aggregation=aggregation)
    return worth_of_changes(training_window(table), aggregation, surrogate, winner)


@pytest.mark.parametrize(
    ("cost_of", "aggregation", "unit", "truth"),
    [
        (lambda size, value: size * value, Aggregation(), "percent", 100 / 0.7 - 100),
        (
            lambda size, value: size * value,
            Aggregation(aggregate="mean"),
            "percent",
            100 / 0.7 - 100,
        ),
        (lambda size, value: -size / value, Aggregation(), "percent", 30),
        (lambda _, value: 50 * value - 40, Aggregation(aggregate="mean"), "cost", 15),
        (lambda _, value: 50 * value, Aggregation(aggregate="mean", normalised=True), "cost", 15),
    ],
    ids=["relative", "mean", "maximised", "both signs", "a gap"],
)
def test_a_change_is_worth_what_it_was_planted_with(cost_of, aggregation, unit, truth):
    def cost(config, size, rng):
        return cost_of(
            int(size), (0.7 if config["a"] == "on" else 1) * math.exp(rng.gauss(0, 0.05))
        )

    covered = 0
    for seed in range(1, 7):  # a range misses the truth about once in eight
        [(name, worth), *_] = worth_of(wide(8, a=SWITCH), cost, aggregation, seed).items()
        assert (name, worth["unit"]) == ("a", unit)
        assert truth / 2 < worth["low"] < worth["high"] < 2 * truth
        covered += worth["low"] < truth < worth["high"]
    assert covered >= 4


def test_under_mean_a_change_that_prevents_rare_disasters_is_worth_their_cost():
    """It is worth 400%, and by the geometric mean 84%. One search sees too few to say that well."""

    def cost(config, _, rng):
        disaster = config["a"] == "off" and rng.random() < 0.2
        return (21 if disaster else 1) * rng.lognormvariate(0, 0.05)

    space, mean = wide(4, a=SWITCH), Aggregation(aggregate="mean")
    found = [worth_of(space, cost, mean, seed)["a"]["estimate"] for seed in range(5)]
    assert 180 < median(found) < 800


@pytest.mark.parametrize("seed", [0, 3])
def test_a_change_that_every_later_round_shares_keeps_its_worth(seed):
    """Only the first rounds show it. It must not be taken for noise, or credited to others."""
    space, cost = wide(40, a=SWITCH), noisy(lambda config: 1.25 - (config["a"] == "on") / 4, 0.03)
    worth = worth_of(space, cost, Aggregation(), seed)
    assert worth["a"]["low"] < 25 < worth["a"]["high"]
    assert len(worth) <= 10


def test_beside_one_large_effect_idle_parameters_are_neither_named_nor_kept():
    """The target also crashes unless a second switch is on, which one search in six misses."""
    space = wide(12, a=SWITCH, safe=SWITCH)

    def cost(config, _, rng):
        if config["a"] == "on" and config["safe"] == "off":
            return None
        return (60 if config["a"] == "on" else 100) + rng.gauss(0, 1)

    winners, wrongly_named = [], 0
    for seed in range(16):
        [winner, *_], _, surrogate = searched(space, cost, 200, seed)
        wrongly_named += len(set(importance(surrogate).influential) - {"a", "safe"})
        winners.append(space.changes(winner))
    assert wrongly_named <= 2  # 2.5 standard errors let 1% of 192 idle parameters pass
    assert sum(changes.keys() >= {"a", "safe"} for changes in winners) >= 11
    assert median(len(changes.keys() - {"a", "safe"}) for changes in winners) <= 2
