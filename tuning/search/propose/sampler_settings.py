"""How the default sampler proposes."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class SamplerSettings:
    """What a benchmark may vary.

    Attributes:
        turns: How many of twelve turns each way of proposing gets.
        optimism: The expected improvement takes the surrogate's errors as so many times as large,
            at the budget's start and at its end. What is found far away needs runs to pay.
        edge_penalty: What a number that moves to an end of its range takes off the logarithm of
            that improvement, if all is noise. There the surrogate knows least and hopes most.
        change_penalty: What each changed default takes off it.
            Without it, a winner would keep many changes that only had luck.
        risk_penalty: What a chance of failing takes off it, beyond the tolerated one. A failed run
            has no cost, so the surrogate's hope for a failing region would never shrink.
        hopeless_risk: A point with a larger such excess comes last. Once the optimum is known, the
            improvement elsewhere is so small that no penalty in proportion would do.
        improvement_generations: For so many generations it breeds so many `candidates`. The first
            has twice as many near the elites, and as many again from anywhere.
        rival_turns: Where rare losses matter, rivals get so many of Thompson sampling's.
        retries_end: The share of the budget at which retries stop, as what they find needs time to
            pay.
        most_z: In Thompson sampling a change must beat the default by some standard errors, whose
            number is drawn from 0 up to this.
        greedy_z: The same number for the greedy proposal.
        first_changes: The least and the greatest share of the defaults that a configuration of the
            first round leaves.
        elites: How many of the best configurations proposals start from.
        retry_draws: From so many draws a retry is picked.
        parts: To tell which values were seldom tried, a number's range is cut into so many.
    """

    turns: tuple[tuple[str, int], ...] = (
        ("thompson", 8),
        ("greedy", 1),
        ("improvement", 2),
        ("retry", 1),
    )
    optimism: tuple[float, float] = (2.7, 0.6)
    edge_penalty: float = 3.0
    change_penalty: float = 0.3
    risk_penalty: float = 5.0
    hopeless_risk: float = 0.55
    improvement_generations: int = 5
    candidates: int = 100
    rival_turns: int = 2
    retries_end: float = 0.7
    most_z: float = 1.5
    greedy_z: float = 0.7
    first_changes: tuple[float, float] = (0.15, 0.8)
    elites: int = 5
    retry_draws: int = 4
    parts: int = 3
