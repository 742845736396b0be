"""What a stage is that follows the search, and measures what that has chosen."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from shoptune.pipelines.study import Study
from shoptune.tuning.core.history import History


class Check(NamedTuple):
    """The functions that make up such a stage. Each takes the study.

    Attributes:
        output: Also takes the step's number and the history, and may use `outcomes_of`.
        most_runs: Also takes a budget's runs, and says how many it takes at most after those.
        purpose: What the plan says of it.
        notes: What else the plan should say beforehand.
        may_begin_early: Whether, in an asynchronous study, it can do with the search's preview.
    """

    output: Callable[[Study, int, History], object]
    most_runs: Callable[[Study, int | None], int]
    purpose: Callable[[Study], str]
    notes: Callable[[Study], Iterable[str]] = lambda _: ()
    may_begin_early: Callable[[Study], bool] = lambda _: False
