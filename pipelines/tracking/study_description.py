"""The text on a study's own MLflow page: how far it is, who leads by how much, and what to do.

The page shows only four or five lines of it at first, so all that is in one paragraph.
"""

import shlex
import textwrap

from shoptune.pipelines.formatting import count, number, printable
from shoptune.pipelines.ranking.leaderboard import Leaderboard
from shoptune.pipelines.storage.metadata import Metadata
from shoptune.pipelines.tracking.run_names import progress_in_words
from shoptune.tracker.entry import MAX_TAG, as_plain_text, inline_code, preformatted

# The rest of a tag is for the headlines and the links.
_ROOM = MAX_TAG - 3800
_MAX_LINE, _MAX_VALUES = 600, 160


def of_a_result(summary: str, board: Leaderboard, contenders: dict[int, str]) -> list[str]:
    """Lift the answer, the gain and the advice out of a summary, which follows them whole."""
    answer, *others = (as_plain_text(line[:_MAX_LINE]) for line in summary.splitlines())
    gain = [line for line in others if line.startswith(("Gain", "Its mean is"))][:1]
    advice = [line for line in others if line.startswith("Next:")]
    leader = None if contenders else board.leader()
    best = [f"Best: {values}."] if leader and (values := _values(board, leader.config)) else []
    warned = ["Mind the warnings below."] if any("Warning" in line for line in others) else []
    lead = " ".join([f"**{answer}**", *gain, *sorted([*advice, *best], key=len), *warned])
    return [lead, preformatted(summary[:_ROOM])]


def of_a_rerun(summary: str) -> list[str]:
    """Lift the result out of a rerun's summary, which ends with it."""
    answer, *notes = map(as_plain_text, summary.rpartition("\n\n")[2][:_MAX_LINE].splitlines())
    return [" ".join([f"**{answer}**", *notes]), preformatted(summary[:_ROOM])]


def of_unfinished(
    metadata: Metadata, board: Leaderboard, state: str, contenders: dict[int, str], folder: str
) -> list[str]:
    note = metadata.progress
    if note and state != "running":
        note = {"stage": note["stage"], "planned": note["planned"], "best_so_far": ""}
    progress = progress_in_words(note, board.runs) if note else count(board.runs, "run")
    failed = int(board.table.rows["failed"].sum())
    lines = [f"**{state.capitalize()}: {progress}.**" + (f" {failed:,} failed." if failed else "")]
    if metadata.kind == "study":
        lines[0] += f" {_advice(state, folder)} {_leader(board, contenders)}"
    if state == "failed" and metadata.failure:  # an error ends with its cause
        lines.append(preformatted(printable(metadata.failure)[-_ROOM:]))
    return lines


def _leader(board: Leaderboard, contenders: dict[int, str]) -> str:
    if not (ranked := board.scored()):
        return "No run has given a cost yet."
    best = ranked[0].config
    values = "" if contenders else _values(board, best)
    name = as_plain_text(contenders.get(best, f"Config {best}"))
    leads = f"{name} leads with {values}." if values else f"{name} leads."
    if best == board.defaults:
        return f"{leads} These are the defaults."
    rivals = {"the defaults'": board.defaults, "the second's": ranked[:2][-1].config}
    for whose, rival in rivals.items():
        if rival != best and (ratio := board.relative_to(best, rival)) is not None:
            return (
                f"{leads} Its untested score is {number(ratio, 3)} times {whose}; lower is better."
            )
    return leads


def _values(board: Leaderboard, config: int) -> str:
    """Give the values that differ from the defaults, or all if none does."""
    shown = board.configs[config].only(board.changes(config) or board.tuned_parameters())
    return inline_code(textwrap.shorten(str(shown), _MAX_VALUES, placeholder=" …")) if shown else ""


def _advice(state: str, folder: str) -> str:
    if state == "running":
        return "Next: wait, and reload this page."
    resume = inline_code(shlex.join(["shoptune", "tune", folder]))
    mend = "mend the error below, and " if state == "failed" else ""
    return f"Next: {mend}resume with the call that began the study, or with {resume}."
