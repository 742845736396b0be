"""How a search goes."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from pydantic import JsonValue

from shoptune.tuning.search.propose.sampler_settings import SamplerSettings

MIN_RUNS = 4
DEFAULT_SAMPLER = "portfolio"


@dataclass(frozen=True, kw_only=True)
class SearchSettings:
    """A study file sets the first six. The others are here for a benchmark to vary.

    Attributes:
        width: How many challengers are proposed at once. By default that grows with the budget.
        overlap: How many such batches may be under way at once. So does this.
        asynchronous: Plan a round whenever workers run short, from whichever runs have ended.
        sampler: The default one, or the name of an Optuna sampler.
        capping: The cost is running time, so a challenger that lags far can be cut short.
        joint_costs: A run's cost depends on its rivals, so runs of two rounds are never copies.
        batches: The width is such that the budget pays for so many batches, if that is less than
            the `challengers` of a round.
        few_incumbents: How many incumbents a round of several batches has, on several instances.
        least_start: So many configurations are drawn blindly, even for the narrowest search.
        least_repeats: So many identical repeats can show a small search that the seed is ignored.
        final_share: The share of the budget that is kept for the final race.
        sequential_final_share: The same, where runs are few and all on one instance.
        finalists: How many enter that race.
        members: With several objectives, how many configurations the front may have at the end.
        widest: An asynchronous round grows to so many challengers, if that many workers are free.
        unread_share: It waits once this share of the budget is spent on runs that it has not read.
        capping_slack: A challenger is cut short at this many times the incumbents' median cost.
        stopping_margin: How far behind a run must be to be stopped; see `CurveModel.limits`.
        scarce_runs: A budget in steps begins with screening if it pays for fewer full runs than so
            many for each parameter.
        least_screened: But not if it pays for fewer than so many in all, as too few would be left
            to check what the screening finds.
        scarce_doubt: The errors of estimates then count as this share of what they are.
        screening_share: The screening lasts until this share of the budget is spent.
        screening_start: It is preceded by so many full runs, in place of `least_start`.
        screening_check: After so many of its batches, the leader is run in full.
        most_lost_share: Short runs are given up once they have lost this share of the budget.
        idle_rounds: So many rounds in a row without a new run show that the space is exhausted.
    """

    width: int | None = None
    overlap: int | None = None
    asynchronous: bool = False
    sampler: str = DEFAULT_SAMPLER
    sampler_options: Mapping[str, JsonValue] | None = None
    capping: bool = False
    joint_costs: bool = False
    batches: int = 25
    challengers: int = 12
    few_incumbents: int = 2
    least_start: int = 4
    least_repeats: int = 2
    final_share: float = 0.12
    sequential_final_share: float = 0.05
    finalists: int = 6
    members: int = 50
    widest: int = 96
    unread_share: float = 0.25
    capping_slack: float = 2.0
    stopping_margin: float = 0.3
    scarce_runs: float = 3.0
    least_screened: int = 8
    scarce_doubt: float = 0.4
    screening_share: float = 0.7
    screening_start: int = 2
    screening_check: int = 16
    most_lost_share: float = 0.1
    idle_rounds: int = 3
    default_sampler: SamplerSettings = field(default_factory=SamplerSettings)

    def screens(self, full_runs: int, parameters: int) -> bool:
        """Whether a sequential search is to begin with screening, under a budget in steps."""
        return self.least_screened <= full_runs < self.scarce_runs * parameters
