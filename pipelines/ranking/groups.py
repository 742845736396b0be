"""Looking up the winners of a study's groups of instances."""

import logging

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.instance_refs import groups_of
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.pipelines.storage.stage_outputs import current_outputs
from shoptune.tuning.errors import hint

log = logging.getLogger(__name__)


def winners_by_group(ledger: Ledger) -> dict[str, int]:
    """Return the winners' numbers. There are none until a search with `per_group` has ended."""
    search = current_outputs(ledger.history).get("search")
    return search.get("by_group", {}) if search else {}


def winner_of(ledger: Ledger, group: str) -> int:
    """Return a group's own winner, or in a study that has none the single winner."""
    groups = dict.fromkeys(groups_of(ledger.instances().values()).values())
    if group not in groups:
        guess = hint(group, groups) if groups else "the study's instances are not in groups"
        raise StudyError(f"there is no group '{group}'; {guess}")
    if winners := winners_by_group(ledger):
        return winners[group]
    if ledger.metadata.is_comparison:
        raise StudyError("a comparison has no winner for a group; its report has their tables")
    ranking = ledger.history.finalists()
    if ranking is None or ledger.metadata.resolved.get("search", {}).get("per_group"):
        raise StudyError(f"{ledger.folder} has no winner for {group} yet; resume the study first")
    log.warning("The study has one winner for all groups. For one of each, tune with --per-group.")
    return ranking[0]
