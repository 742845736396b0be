"""A study's result for each group of instances, in words."""

from shoptune.pipelines.formatting import columns, listed
from shoptune.pipelines.results.gain_text import describe_gain, describe_worth
from shoptune.pipelines.results.study_data import StudyData


def gain_lines(data: StudyData) -> list[str]:
    confirm = data.confirmation
    if not (confirm and confirm.by_group) or confirm.finalists[0] == confirm.baseline:
        return []
    rows = [(group, describe_gain(gain)) for group, gain in confirm.by_group.items()]
    lines = ["The gain in each group, each tested for itself:", *columns(rows)]
    if few := [group for group, gain in confirm.by_group.items() if gain.paired_by == "run"]:
        lines.append(f"With so few instances in {_groups(few)}, that says nothing about others.")
    return lines


def loss_warnings(data: StudyData, only: str | None = None) -> list[str]:
    """Name the groups in which the best loses, or one of its changes does."""
    gains = data.confirmation.by_group if data.confirmation else {}
    gains = {group: gain for group, gain in gains.items() if only in (None, group)}
    lines = []
    if worse := [group for group, gain in gains.items() if gain.verdict == "worse"]:
        lines.append(
            f"Warning: the tuned configuration is worse than {data.baseline_name} in "
            f"{_groups(worse)}."
        )
    if behind := [g for g, gain in gains.items() if gain.mean < 0 and gain.verdict != "worse"]:
        lines.append(
            f"Warning: the tuned configuration loses to {data.baseline_name} in {_groups(behind)}, "
            "though that may be chance."
        )
    for group, changes in data.worth_by_group.items():
        for name, worth in changes.items():
            if worth["high"] < 0 and only in (None, group):
                lines.append(
                    f"Warning: {name} = {data.best[name]} seems to hurt in the group {group}, "
                    f"where it is worth {describe_worth(worth)}."
                )
    return lines


def winner_lines(data: StudyData) -> list[str]:
    """Give each group's winner, and whether those beat the single one."""
    own = {group: number for group, number in data.by_group.items() if number != data.ranking[0]}
    if not own:
        return winners_verdict(data)
    rows = [
        (group, f"config {number}", data.tuned(number) if group in own else "the best of all")
        for group, number in data.by_group.items()
    ]
    lines = ["The winner of each group:", *columns(rows), *winners_verdict(data)]
    if data.confirmation and (found := data.confirmation.group_winners):
        gains = [(g, describe_gain(gain)) for g, gain in found.by_group.items() if g in own]
        lines += columns(gains)
    return lines


def winners_verdict(data: StudyData) -> list[str]:
    if not data.by_group:
        return []
    if not data.has_own_winners:
        return ["No group was found to need a configuration of its own, so the best serves all."]
    if not (data.confirmation and (found := data.confirmation.group_winners)):
        return ["No confirm stage ran, so the groups' winners are not tested."]
    relation = {"better": "better", "worse": "worse", "unclear": "not shown to be better"}
    scope = (
        "instances that served for tuning"
        if data.confirmation.also_tuned_on
        else "unseen instances"
    )
    return [
        f"Together the groups' winners are {relation[found.over_single.verdict]} than the single "
        f"one. On {scope} they gain {describe_gain(found.over_single)}."
    ]


def winners_caveat(data: StudyData) -> str | None:
    found = data.confirmation.group_winners if data.confirmation else None
    if found and found.over_single.verdict == "better":
        return None
    return "The groups' winners are not shown to be better than the single one."


def next_step(data: StudyData) -> str | None:
    """Say what to do where groups make a difference to that."""
    if (confirm := data.confirmation) is None:
        return None
    if (found := confirm.group_winners) and found.over_single.verdict == "better":
        if lost := [group for group, gain in found.over_baseline.items() if gain.mean < 0]:
            return f"Next: use each group's winner, but keep the defaults in {_groups(lost)}."
        return "Next: use each group's winner, which shoptune best prints with --group."
    worse = [group for group, gain in confirm.by_group.items() if gain.verdict == "worse"]
    if worse and confirm.gain.verdict != "worse":
        remedy = "raise the budget" if data.by_group else "tune with --per-group"
        return f"Next: keep the defaults in {_groups(worse)}, or {remedy}."
    return None


def _groups(names: list[str]) -> str:
    return f"the group{'s' if len(names) > 1 else ''} {listed(names)}"
