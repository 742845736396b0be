"""The papers' worked examples, and the steps that are each algorithm's own."""

import moocore
import numpy as np
import pytest
from support import decoded, random_shop

import shoptune
from shoptune.solvers.algorithms import ALGORITHMS, dem, em, mopso, scatter, tabu
from shoptune.solvers.decoding import new_run
from shoptune.solvers.kernels.decoders import DECODERS
from shoptune.solvers.kernels.operators import adopt_decoded_order, inherit, local_procedure, shift
from shoptune.solvers.kernels.pareto import admit, archive_of
from shoptune.solvers.kernels.population import blank, blank_like
from shoptune.solvers.kernels.ranking import crowded_order
from shoptune.solvers.kernels.rng import seeded
from shoptune.solvers.kernels.run import evaluate_keys, randomise
from shoptune.solvers.task import Task


def order(digits):
    return np.array([int(digit) - 1 for digit in digits.replace(" ", "")])


def digits(operations):
    return "".join(str(operation + 1) for operation in operations)


def holding(values):
    members = blank(len(values), 1, len(values[0]))
    members.values[:] = values
    return members


def run_on_taillard(decoder="semi-active", evaluations=10**6):
    (instance,) = shoptune.load_instances("tai_4x4_1")
    return new_run(instance, Task(solver="dem", evaluations=evaluations), {"decoder": decoder}, 1)


def test_the_path_of_amiri_2012():
    """Each step swaps the first misplaced element into its place."""
    walker, place_of, path = order("426315"), np.argsort(order("253641")), []
    for _ in range(4):
        scatter.step_towards(walker, place_of)
        path.append(digits(walker))
    assert path == ["126345", "526341", "256341", "253641"]


def test_the_order_crossover_of_amiri_2012():
    """Each child has one parent's middle, and the rest in the other's order from the second cut."""
    first, second = order("147 235 986"), order("395 246 178")
    child, taken = np.zeros((2, 9), np.int64)
    inherit(second, np.arange(3, 6), first, 6, child, taken)
    assert digits(child) == "981246735"
    inherit(first, np.arange(3, 6), second, 6, child, taken)
    assert digits(child) == "178235946"


def test_the_reference_set_has_two_tiers_and_three_kinds_of_subset():
    """Tier 1 is the non-dominated and distinct; tier 2 is the furthest, however poor."""
    pool, reference = blank(6, 4, 2), blank(4, 4, 2)
    pool.values[:] = [[1, 5], [1, 5], [5, 1], [6, 6], [9, 9], [8, 8]]
    pool.orders[:] = [order(each) for each in ("1234", "1234", "1243", "1324", "3412", "2143")]
    assert scatter.update_reference_set(pool, reference, 2)
    assert reference.values[:3].tolist() == [[1, 5], [5, 1], [9, 9]]
    assert not scatter.update_reference_set(pool, reference, 2)
    assert [(a, b >= 2) for a, b in scatter.subsets(reference, 2)] == [
        (0, False),
        (2, True),
        (0, True),
        (1, True),
    ]


def test_scatter_search_draws_its_set_from_the_archive():
    """The pool forgets earlier non-dominated points, and its fronts are worse."""
    names, volumes = ["makespan", "earliness_tardiness", "setup_cost"], {}
    fronts = {
        (source, seed): shoptune.solve(
            "amiri-2012:10x5:1",
            solver="scatter",
            params={"source": source},
            objective=names,
            evaluations=20_000,
            seed=seed,
        ).front
        for source in scatter.SOURCES
        for seed in range(4)
    }
    points = {
        key: [[each[name] for name in names] for each in front] for key, front in fronts.items()
    }
    worst = np.vstack(list(points.values())).max(axis=0)
    for (source, _), front in points.items():
        volumes.setdefault(source, []).append(moocore.hypervolume(front, ref=worst))
    assert np.mean(volumes["archive"]) > 1.05 * np.mean(volumes["pool"])


def test_relinking_keeps_a_point_between_its_parents():
    """Where the parents agree, so does the child."""
    run, pool, trial = run_on_taillard(), blank(1, 16, 1), blank(2, 16, 1)
    start, guide = np.arange(16), np.r_[np.roll(np.arange(12), 5), 12:16]
    scatter.relink(run, start, guide, 3, pool, 0, trial, np.zeros(16, np.int64))
    child = pool.orders[0]
    assert 0 < scatter.distance(child, guide) < scatter.distance(start, guide)
    assert (child[12:].tolist(), run.evaluations[0]) == ([12, 13, 14, 15], 3)


def test_a_particle_of_dem_moves_towards_the_better_one():
    """At charge 1, Figure 6 takes every operation from the particle itself."""
    better, rng = np.arange(40), seeded(1)
    x = better[::-1].copy()
    assert not dem.move(rng, x, better, 1.0, 0)
    assert dem.move(rng, x, better, 0.1, 0)
    assert np.corrcoef(x, better)[0, 1] > 0.3


@pytest.mark.parametrize("decoder", DECODERS)
def test_the_decoded_order_gives_the_same_schedule_and_so_do_its_keys(decoder):
    """Otherwise a particle would carry a value that is not its own."""
    for seed in range(40):
        instance = random_shop(seed)
        task = Task(solver="em", objective="mean_completion")
        run = new_run(instance, task, {"decoder": decoder, "delta": 0.5}, seed)
        particle = blank_like(run.best, 1, True)
        randomise(run, particle, 1.0)
        starts, placed = run.buffer.start.copy(), run.buffer.sequence.tolist()
        adopt_decoded_order(run, particle, 0)
        assert particle.orders[0].tolist() == placed
        evaluate_keys(run, particle, 0)
        assert particle.orders[0].tolist() == placed
        assert (run.buffer.start == starts).all()


@pytest.mark.parametrize("distinct", [True, False])
def test_the_local_procedure_of_dem_can_keep_one_value_from_taking_over(distinct):
    """Whatever duplicates are left get new random orders."""
    run, particles = run_on_taillard("non-delay"), blank(8, 16, 1)
    randomise(run, particles, 0.0)
    local_procedure(run, particles, blank(1, 16, 1), 300, distinct, False)
    before, spent = particles.values.copy(), run.evaluations[0]
    assert (len(np.unique(before)) >= 7) == distinct
    dem.redraw_duplicates(run, particles, False)
    assert run.evaluations[0] - spent == 8 - len(np.unique(before))
    assert set(before.flat) <= set(particles.values.flat)


def test_a_particle_of_em_goes_along_its_force_and_stays_in_the_cube():
    position = np.array([0.5, 0.5, 0.2])
    em.move(position, np.array([3.0, -4.0, 0.0]), 0.5)
    assert position == pytest.approx([0.5 + 0.5 * 0.6 * 0.5, 0.5 - 0.5 * 0.8 * 0.5, 0.2])


def test_a_mopso_particle_keeps_a_share_of_its_velocity():
    """With its guides where it is itself, nothing else moves it."""
    position, velocity = np.full(2, 2.0), np.array([1.0, -2.0])
    mopso.fly(seeded(1), position, velocity, (position.copy(), position.copy()), 0.5, 2.0, 2.0)
    assert (position.tolist(), velocity.tolist()) == ([2.5, 1.0], [0.5, -1.0])


@pytest.mark.parametrize(("iterations", "evaluations"), [(50, 10**9), (10**9, 1 + 200)])
def test_the_inertia_of_the_mopsos_falls_as_in_50_iterations(iterations, evaluations, monkeypatch):
    """That is the paper's number, however many there really are."""
    weights = []
    monkeypatch.setattr(mopso, "fly", lambda *arguments: weights.append(arguments[4]))
    run = run_on_taillard(evaluations=evaluations)
    with np.errstate(over="ignore"):  # the random generator wraps round
        mopso.mopso.py_func(run, 1, 0.975, 0.9, 50, 2.0, 2.0, iterations, 0.0, mopso.BY_QUOTA)
    assert weights[:: len(weights) // 50] == pytest.approx(0.975 * 0.9 ** np.arange(50))


def test_the_eppx_of_jafari_2012():
    """Figure 6: a draw below the charge takes from x."""
    child, taken = np.zeros((2, 6), np.int64)
    draws = np.array([0.2, 0.1, 0.5, 0.56, 0.43, 0.82])
    dem.eppx(order("321645"), order("152463"), draws, 0.46, child, taken)
    assert digits(child) == "321564"


def test_the_crossovers_of_dem_differ_in_where_their_places_lie():
    """Linear order keeps one stretch."""
    scattered, stretch = (
        dem.choose_places(seeded(1), np.zeros(40, np.int64), 10, kind) for kind in (0, 1)
    )
    assert len(set(scattered)) == 10 < np.ptp(scattered)
    assert np.diff(stretch).tolist() == [1] * 9


def test_the_roulette_favours_the_better():
    """The worst keeps a small chance."""
    rng = seeded(1)
    draws = np.bincount([dem.roulette(rng, np.array([0, 0.5, 1])) for _ in range(9000)])
    assert draws / 9000 == pytest.approx(np.array([1.1, 0.6, 0.1]) / 1.8, abs=0.02)


def test_in_em_better_particles_attract_and_worse_repel():
    """Equation 23 is printed the other way round."""
    force = np.zeros(2)
    em.total_force(np.array([[0.5, 0.5], [0.9, 0.5], [0.5, 0.9]]), np.array([0.5, 0, 1]), 0, force)
    assert force[0] > 0 > force[1]


def test_the_leader_quotas_of_noori_darvish_2011():
    """90 particles and 7 leaders give 13 each to the 6 least crowded, and 12 to the last."""
    quotas = np.zeros(7, np.int64)
    mopso.share_out(np.array([np.inf, 0.3, 0.1, 0.5, 0.3, 0.9, np.inf]), 90, quotas)
    assert quotas.tolist() == [13, 13, 12, 13, 13, 13, 13]


def test_pmopso_takes_the_nearest_leader_with_a_quota_and_the_furthest_pbest():
    """A leader whose quota is spent is passed over."""
    archive = archive_of(holding([[0, 9], [5, 5], [9, 0]]))
    archive.size[0], quotas, near = 3, np.array([1, 1, 1]), np.array([6.0, 4.0])
    assert [mopso.nearest_with_quota(archive, quotas, near) for _ in range(3)] == [1, 2, 0]
    assert mopso.furthest(archive, near) == 0


def test_the_papers_protocol_scans_every_swap_of_every_particle():
    """CMOPSO differs in three parameters, of which `leaders` stands for two of the four ways."""
    params = {"swarm_size": 5, "start_share": 1, "iterations": 3}
    result = shoptune.solve("tai_4x4_1", solver="pmopso", params=params, evaluations=10**6)
    assert result.evaluations == 5 * (1 + 16 * 15 // 2 + 3)
    proposed, common = (ALGORITHMS[name].complete({}) for name in ("pmopso", "cmopso"))
    assert {name for name in proposed if proposed[name] != common[name]} == {
        "start_share",
        "decoder",
        "leaders",
    }


def test_tabu_drops_only_moves_that_give_nothing_new():
    """The moves that it keeps reach every schedule that the whole neighbourhood reaches."""
    instance = random_shop(1, jobs=4, machines=3, features=set())
    run = new_run(instance, Task(solver="tabu"), {"decoder": "semi-active", "delta": 0}, 0)
    start = np.random.default_rng(0).permutation(12)
    for kind in (tabu.SWAP, tabu.INSERT):
        reached, moves = {True: set(), False: set()}, {True: 0, False: 0}
        for source, target in np.ndindex(12, 12):
            moved = start.copy()
            if kind == tabu.INSERT:
                shift(moved, source, target)
            elif source < target:
                moved[[source, target]] = moved[[target, source]]
            kept = tabu.can_change(run, start, kind, source, target)
            reached[kept].add(decoded(instance, moved).start.tobytes())
            moves[kept] += source < target
        assert reached[False] <= reached[True] | {decoded(instance, start).start.tobytes()}
        assert moves[False] > 0


def test_tabu_stops_by_either_rule_and_aspiration_looks_at_tabu_moves():
    """With pFG&T no move is dropped, so each iteration's evaluations can be counted."""

    def evaluations(**params):
        params |= {"decoder": "pfgt"}
        return shoptune.solve(
            "tai_4x4_1", solver="tabu", params=params, evaluations=10**6
        ).evaluations

    assert evaluations(iterations=20, aspiration="on") == 1 + 20 * 15 > evaluations(iterations=20)
    assert 1 + 5 * 15 <= evaluations(patience=5, aspiration="on") < evaluations(patience=500)


@pytest.mark.parametrize("objectives", [1, 2, 3])
def test_crowded_order_agrees_with_moocore(objectives):
    """Fronts come in turn, and each starts with one of its ends."""
    values = np.random.default_rng(objectives).integers(0, 12, (150, objectives)).astype(float)
    ranked = values[crowded_order(holding(values))]
    fronts = moocore.pareto_rank(ranked) if objectives > 1 else ranked[:, 0]
    assert sorted(map(tuple, ranked)) == sorted(map(tuple, values))
    assert (np.diff(fronts) >= 0).all()
    for front in (ranked[fronts == number] for number in set(fronts)):
        assert ((front[0] == front.min(axis=0)) | (front[0] == front.max(axis=0))).any()


def test_a_full_archive_gives_up_its_most_crowded_member():
    """Dominated and repeated points never stay."""
    offers = holding([[5, 9], [0, 10], [10, 0], [5, 5], [5, 5], [6, 6], [9.9, 0.1]])
    archive = archive_of(blank(4, 1, 2))
    assert [admit(archive, offers, k) for k in range(7)] == [True] * 4 + [False] * 2 + [True]
    assert sorted(archive.members.values[: archive.size[0]].tolist()) == [[0, 10], [5, 5], [10, 0]]
