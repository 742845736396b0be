"""What each phase of a search works with."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from shoptune.tuning.core.history import History
from shoptune.tuning.core.stages import EVIDENCE
from shoptune.tuning.core.strategy import Ask, Reply
from shoptune.tuning.core.trial import Request
from shoptune.tuning.errors import TuningError
from shoptune.tuning.evaluation.blocks import Block, Blocks
from shoptune.tuning.evaluation.cost_table import CostTable, RunKey
from shoptune.tuning.evaluation.stop_rule import CHECKED_SHARES
from shoptune.tuning.search.model.encoding import UnitCubeEncoder
from shoptune.tuning.search.model.front_model import FrontModel, Model
from shoptune.tuning.search.model.surrogate import Surrogate
from shoptune.tuning.search.model.training_window import fit_model
from shoptune.tuning.search.propose.proposer import Proposer, Wanted
from shoptune.tuning.search.race.schedule import Schedule
from shoptune.tuning.search.race.settings import SearchSettings
from shoptune.tuning.search.race.state import Phase, RaceState
from shoptune.tuning.search.race.views import View
from shoptune.tuning.space.space import Config

Bounds = Mapping[RunKey, float]

NOTHING_TO_TUNE = (
    "there is nothing to tune: the study has no parameters, and its runs have asked for none that "
    "has more than one value"
)


@dataclass(frozen=True, kw_only=True)
class RaceContext:
    """A search at the moment when it is asked.

    Attributes:
        runs_allowed: How many runs it may make in all, as far as is known.
        asked: How many it has asked for.
        steps_allowed: Its budget in steps, as so many full runs, if it has one.
        free: How many more trials it should ask for now, if it is asynchronous.
    """

    history: History
    state: RaceState
    view: View
    settings: SearchSettings
    proposer: Proposer
    blocks: Blocks
    seed: int
    runs_allowed: int
    steps_allowed: float | None
    asked: int
    free: int

    @property
    def allowance(self) -> int:
        """How many runs it could make in all, were each of them a full one."""
        if self.steps_allowed is None:
            return self.runs_allowed
        return min(self.runs_allowed, int(self.steps_allowed))

    @property
    def spent(self) -> int:
        """How much of the allowance is gone. A run counts as a full one until it has been read."""
        left = self.runs_allowed - self.asked
        if self.steps_allowed is not None:
            left = min(
                left, math.floor(self.steps_allowed + self.view.runs_saved - self.asked + 1e-9)
            )
        return self.allowance - left

    @property
    def progress(self) -> float:
        """The share of the study's tuning that is done, in full runs."""
        return 1 - self._left / max(self._total, 1)

    @property
    def is_scarce(self) -> bool:
        """Whether full runs are too few to search with, but the steps pay for many stopped ones."""
        if not (self.view.fidelity and self.steps_allowed and self.schedule.is_sequential):
            return False
        if self.table.others:  # a stopped run says nothing of their values
            return False
        has_runs = self.runs_allowed >= self.steps_allowed / CHECKED_SHARES[0]
        earlier = sum(trial.stage in EVIDENCE for trial in self.history.trials) - self.asked
        return has_runs and self.settings.screens(earlier + self.allowance, len(self.encoder.names))

    @property
    def is_screening(self) -> bool:
        """Whether every challenger is stopped early, and judged by its estimate.

        That ends once a run has failed after a checkpoint, as screening would not see the like.
        """
        if not (self.is_scarce and self.progress < self.settings.screening_share):
            return False
        return not self.table.has_late_failure

    @property
    def needs_head_start(self) -> bool:
        """Whether challengers are judged by the incumbents' runs on their own block."""
        stops_runs = self.view.fidelity is not None and len(self.blocks.instances) > 1
        return self.settings.capping or stops_runs

    @property
    def table(self) -> CostTable:
        return self.view.table

    @property
    def encoder(self) -> UnitCubeEncoder:
        return self.view.evidence.encoder

    @property
    def has_model(self) -> bool:
        """Whether enough runs have ended to fit a model."""
        tables = self.table, *self.table.further
        return bool(self.encoder.names) and all(table.costs for table in tables)

    @property
    def schedule(self) -> Schedule:
        return Schedule.of(self.allowance, self.settings, self.blocks)

    @property
    def is_exact(self) -> bool:
        """Whether a configuration is known to have just one cost on each instance."""
        is_seedless = self.blocks.deterministic or self.state.seeds.ignored
        return is_seedless and not self.settings.joint_costs

    @property
    def has_exact_costs(self) -> bool:
        """Whether, at the end, no run has shown that the seed changes a cost."""
        is_seedless = self.blocks.deterministic or self.table.repeats.all_identical
        return is_seedless and not self.settings.joint_costs

    @property
    def is_exhausted(self) -> bool:
        """Whether the space seems to have no new configuration left."""
        return self.state.idle_rounds >= self.settings.idle_rounds

    def model(self, *, refit: bool, estimates: bool = True) -> Model:
        """Return the surrogate, or with several objectives one for each."""
        if not self.encoder.names:
            raise TuningError(NOTHING_TO_TUNE)
        for table in self.table.others:  # a size may be exact, although the cost is not
            table.merge_seeds(self.table.seeds_merged or table.repeats.all_identical)
        doubt = self.settings.scarce_doubt if self.is_scarce else 1
        return fit_model(
            self.table,
            self.encoder,
            self.state.hyperparameters,
            refit=refit,
            exact=self.is_exact,
            instance_count=len(self.blocks.instances),
            doubt=doubt if estimates else math.inf,
        )

    def surrogate(self, *, refit: bool) -> Surrogate:
        """Return the first objective's surrogate, which also knows the constraints."""
        model = self.model(refit=refit)
        return model.surrogates[0] if isinstance(model, FrontModel) else model

    def rivals(self, challengers: Sequence[Config]) -> dict[Config, set[Config]]:
        """Return for each the configurations against which it may be cut short.

        That is left out where any other may serve, as with one objective and no constraints.
        """
        if not (self.table.others and self.has_model and challengers):
            return {}
        return dict(zip(challengers, self.model(refit=False).rivals(challengers), strict=True))

    def ranked(self, surrogate: Model, configs: Iterable[Config] | None = None) -> list[Config]:
        """Order configurations, by default all that it knows, by their posterior means."""
        means = dict(zip(surrogate.configs, surrogate.posterior_means.tolist(), strict=True))
        rejected, configs = self.table.rejected, means if configs is None else configs
        return sorted(configs, key=lambda each: (each in rejected, means.get(each, math.inf)))

    def propose(self, count: int, surrogate: Model | None) -> list[Config]:
        """Return up to so many new configurations, for the next batch."""
        state, table = self.state, self.table
        ended = table.costs.keys() | {config for config, _ in table.pruned}
        pending = [config for config in table.entered if config not in ended]
        encoder, known = self.encoder, table.entered
        if not (encoder.names or all(map(table.has_failed, table.costs))):
            raise TuningError(NOTHING_TO_TUNE)
        if self.view.evidence.learnt.has_learnt:
            known = known | set(map(encoder.as_run, known))
        wanted = Wanted(
            encoder, count, known, pending, state.rounds, self.progress, self.schedule.is_sequential
        )
        if surrogate and table.pruned and self.is_control(state.rounds):
            surrogate = self.model(refit=False, estimates=False)
        proposed, state.sampler = self.proposer.propose(surrogate, wanted, state.sampler)
        state.rounds += 1
        requests = map(self.view.evidence.learnt.as_request, proposed)
        return [config for config in requests if config is not None]

    def is_control(self, batch: int) -> bool:
        """Whether a batch is proposed from the full runs alone, and is not stopped.

        Without these, a region whose runs start slowly would be shunned for good.
        """
        period = self.schedule.control_period
        return period > 1 and batch % period == 0 and not self.is_screening

    def fresh_blocks(self, count: int) -> list[Block]:
        """Use up so many blocks. Where the seed is ignored, fewer may be distinct."""
        blocks = self.blocks.take(count, skip=self.state.used_blocks)
        self.state.used_blocks += count
        if not self.table.seeds_merged:
            return blocks
        return list({block.instance: self.table.block_for(block) for block in blocks}.values())

    def requests(self, keys: Iterable[RunKey], bounds: Bounds | None = None) -> list[Request]:
        """Return requests for those of the runs that are new."""
        finite = {key: bound for key, bound in (bounds or {}).items() if bound < math.inf}
        new = filter(self.table.is_new, dict.fromkeys(keys))
        return [Request(*key, finite.get(key)) for key in new]

    def start(self, requests: list[Request], *, then: Phase) -> Ask[RaceState]:
        """Ask for a batch. Even an empty one takes its turn among those under way."""
        self.view.note_batch(len(requests))
        return self._moving_on(requests, then)

    def before_finish(self) -> Reply[RaceState] | None:
        """Return what must come before the result: that every run has ended, and is read."""
        was_unread = bool(self.state.reading.unread)
        if wait := self.view.before_end():
            return wait
        # Reading has changed the state, which only an `Ask` may do.
        return self.go_to(Phase.FINISH) if was_unread else None

    def go_to(self, phase: Phase) -> Ask[RaceState]:
        return self._moving_on([], phase)

    @property
    def _left(self) -> int:
        return max(self.allowance - self.spent, 0)

    @property
    def _total(self) -> int:
        """The allowance, and the runs that it has from earlier steps."""
        return self.table.size + self.spent - self.asked + self._left

    def _moving_on(self, requests: list[Request], phase: Phase) -> Ask[RaceState]:
        """In the last phase, as a rule only the first two finalists may still change places."""
        self.state.phase = phase
        preview = {"finalists": list(map(dict, self.state.ranking))}
        return Ask(requests, self.state, preview if phase is Phase.FINISH else None)
