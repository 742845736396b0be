"""How a target's runs can end early."""

from typing import NamedTuple


class Stopping(NamedTuple):
    """A target that has neither a curve while it runs nor short runs cannot be stopped.

    Attributes:
        by_curve: It may report its curve while it runs, and be stopped there.
        short_runs: It cannot, but it can be asked for fewer steps.
        resumes: It then goes on from its `checkpoint`, so only the further steps are spent.
    """

    by_curve: bool = False
    short_runs: bool = False
    resumes: bool = False

    @classmethod
    def of(cls, *, reports: bool, takes_steps: bool, takes_checkpoint: bool) -> "Stopping":
        return cls(reports, takes_steps and not reports, takes_checkpoint)
