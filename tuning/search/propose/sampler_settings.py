"""How the default sampler proposes."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class SamplerSettings:
    """What a benchmark may vary.

    Attributes:
        turns: How many of twelve turns each way of proposing gets.
        optimism: The expected improvement takes the surrogate's errors as so many times as large,
            since one that is fitted to few runs is too sure of itself.
        change_penalty: What each changed default takes off the logarithm of that improvement.
            Without it, a winner would keep many changes that only had luck.
        improvement_generations: For so many it breeds candidates, which begin with
            `far_candidates` from anywhere besides those near the elites.
        rival_turns: Where rare losses matter, rivals get so many of Thompson sampling's.
        scouting_ends: The share of the budget at which scouts and retries stop, as what they find
            needs time to pay.
        kappas: Those of the lower confidence bound, mean - kappa * standard deviation, in turn.
        greedy_z: By how many standard errors a change must beat the default, when greedy.
        most_z: Otherwise that threshold is drawn from 0 up to this.
        first_changes: The least and the greatest share of the defaults that a configuration of the
            first round leaves.
        elites: How many of the best configurations proposals start from.
        candidates: How many are bred on the surrogate in each of the `generations`.
        scouts: From so many draws a scout or a retry is picked.
        parts: To tell which values were seldom tried, a number's range is cut into so many.
    """

    turns: tuple[tuple[str, int], ...] = (
        ("greedy", 1),
        ("thompson", 5),
        ("elsewhere", 1),
        ("bred", 3),
        ("scout", 1),
        ("retry", 1),
    )
    optimism: float = 1.5
    change_penalty: float = 0.3
    improvement_generations: int = 5
    far_candidates: int = 200
    rival_turns: int = 2
    scouting_ends: float = 0.7
    kappas: tuple[float, ...] = (0.0, 2.0, 3.0, 1.0, 4.0)
    greedy_z: float = 0.7
    most_z: float = 1.5
    first_changes: tuple[float, float] = (0.15, 0.8)
    elites: int = 5
    candidates: int = 200
    generations: int = 4
    scouts: int = 4
    parts: int = 3
