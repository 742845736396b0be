"""A front in words, and as a table."""

from shoptune.pipelines.formatting import columns, count, number
from shoptune.pipelines.results.front import Front
from shoptune.pipelines.results.study_data import StudyData

# Of a larger front the summary shows so many members, evenly spread.
MOST_ROWS = 15
FLAWS_COLUMN = "in confirm it"
_MAY_FAIL = "Some of the study's runs failed, and a member that has run so seldom may fail too."


def front_lines(data: StudyData) -> list[str]:
    if (front := data.front) is None:
        return []
    members, best = front.members, data.ranking[0]
    places = {round(row * (len(members) - 1) / (MOST_ROWS - 1)) for row in range(MOST_ROWS)}
    shown = [each for row, each in enumerate(members) if row in places or each["config"] == best]
    means, roles = {each["config"]: each["objectives"] for each in shown}, {}
    if front.baseline and data.confirmation:
        means.setdefault(data.confirmation.baseline, front.baseline)
        roles[data.confirmation.baseline] = "stand-in" if data.stand_ins else "defaults"
    roles[best] = "best"
    rows = [
        (roles.get(c, ""), c, *map(number, own.values()), *flaws_cell(front, c), data.tuned(c))
        for c, own in means.items()
    ]
    names = [each.name for each in front.objectives] + ([FLAWS_COLUMN] if front.flaws else [])
    lines = [front_heading(data, front), *columns([("", "config", *names, "configuration"), *rows])]
    if len(shown) < len(members):
        lines.append(f"  The report has all {len(members)}.")
    return lines


def flaws_cell(front: Front, config: int) -> list[str]:
    """A front without flaws has no such column."""
    return ["; ".join(front.flaws.get(config, []))] if front.flaws else []


def front_heading(data: StudyData, front: Front) -> str:
    choice = f"was chosen by {front.where}" if front.where else "balances the objectives"
    size = f"The front has {count(len(front.members), 'member')}, and the best {choice}."
    if len(front.members) == 1:
        size = (
            "The front has 1 member. Either the objectives do not conflict, or the runs are too "
            "few or too noisy to show where they do."
        )
    if not data.feasible:
        size = "There is no front, and so this is the nearest configuration."
    runs = f"{count(front.blocks, 'run')} or more of each"
    if front.is_fresh:
        source = f"Its means are from {runs}, which had no part in choosing it."
    else:
        source = "Its means are from the runs that chose it, so any noise flatters them."
    better = (f"{'lower' if e.sign > 0 else 'higher'} in {e.name}" for e in front.objectives)
    risk = f" {_MAY_FAIL}" if data.failed and len(front.members) > 1 else ""
    return f"{size} {source} Better is {', '.join(better)}.{risk}"


def member_caveat(data: StudyData, config: int) -> str | None:
    """Say what speaks against a member that has not been tested as the best."""
    assert data.front is not None
    if flaws := data.front.flaws.get(config):
        return f"In confirm it {' and '.join(flaws)}. No sound member is within these limits."
    return _MAY_FAIL if data.failed else None
