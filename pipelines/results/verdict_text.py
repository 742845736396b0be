"""The verdict of `confirm` in words: the claim, its figures, and what limits it."""

import math
from collections.abc import Iterator

from shoptune.pipelines.formatting import count, listed, number, side_by_side
from shoptune.pipelines.results import group_text, trade_off_text
from shoptune.pipelines.results.confirmation import Confirmation
from shoptune.pipelines.results.gain_text import amount, describe_gain
from shoptune.pipelines.results.study_data import StudyData
from shoptune.tuning.evaluation.aggregation import Aggregation
from shoptune.tuning.stats.paired_gain import ENOUGH_BLOCKS, ENOUGH_INSTANCES, Gain

# Beyond this multiple of the pairs there are, an estimate of those needed means nothing.
MAX_MULTIPLE = 100
# A winner that fails in this share of its runs is not simply recommended.
OFTEN = 0.1


def verdict(data: StudyData) -> list[str]:
    """Say whether the best beats the baseline, on what evidence, and with what caveats."""
    if (confirm := data.confirmation) is None:
        unmeasured = "No confirm stage ran, so no gain is measured."
        return [*trade_off_text.none_feasible(data), unmeasured, *study_notes(data)]
    lines = [_headline(data, confirm), *trade_off_text.constraint_lines(data, confirm)]
    if confirm.finalists[0] == confirm.baseline:
        return [*lines, *_stand_ins(data), *study_notes(data)]
    if confirm.gain.reason == "no good runs":
        return [*lines, "Every run of both failed, so nothing is measured.", *study_notes(data)]
    for name, gain in confirm.gains.items():
        subject = f"Gain in {name}" if len(confirm.gains) > 1 else "Gain"
        lines.append(f"{subject} {_scope(confirm, gain)}: {describe_gain(gain)}.")
    lines += _figures(data, confirm)
    lines += [*_why_unclear(data, confirm), *_plain_means(data, confirm), *_stand_ins(data)]
    lines += [
        f"The runner-up config {config} did better than the tuned configuration, by "
        f"{describe_gain(lead)}. It is {data.tuned(config)}."
        for config, lead in confirm.leads.items()
    ]
    lines += [*group_text.loss_warnings(data), *_caveats(data, confirm)]
    return lines + study_notes(data)


def _headline(data: StudyData, confirm: Confirmation) -> str:
    if confirm.checks or len(confirm.gains) > 1:
        return trade_off_text.headline(data, confirm)
    rival = data.baseline_name
    if confirm.finalists[0] == confirm.baseline:
        return f"The tuned configuration is not better than {rival}: they are the same."
    return {
        "better": f"The tuned configuration is better than {rival}.",
        "worse": f"The tuned configuration is not better than {rival}: it is worse.",
        "unclear": f"The tuned configuration is not shown to be better than {rival}.",
    }[confirm.gain.verdict]


def runners_up(data: StudyData) -> list[str]:
    """Give the gains of the other finalists. They cannot replace the best."""
    if (confirm := data.confirmation) is None or confirm.gain.reason == "no good runs":
        return []
    return [
        f"The gain of the runner-up config {config} is {describe_gain(gain)}."
        for config, gain in confirm.config_gains.items()
        if config in confirm.finalists[1:] and config != confirm.baseline
    ]


def next_step(data: StudyData) -> str:
    """Say what to do with the result."""
    confirm = data.confirmation
    further = "in a new study with 'stages: [compare]'"
    if data.warnings:
        return "Next: see to the warnings above, as they may make this result wrong."
    if step := trade_off_text.next_step(data):
        return step
    if confirm is None:
        return f"Next: test this configuration against your defaults, {further}."
    if confirm.gain.reason == "no good runs":
        return "Next: find out from the report, or with shoptune logs, why the runs failed."
    if confirm.gain.verdict == "better" and confirm.failed.tuned >= OFTEN * confirm.blocks:
        return (
            "Next: find out with shoptune logs why the tuned configuration fails so often. It "
            "beats the baseline, but another may be better still."
        )
    if confirm.failed.baseline == confirm.blocks and data.stand_ins:
        return f"Next: test this configuration against one that works, {further}."
    if step := group_text.next_step(data):
        return step
    if confirm.gain.verdict == "better":
        return "Next: use the tuned configuration."
    is_untested = confirm.gain.reason == "no unused runs" or confirm.left_out > 0
    if is_untested and confirm.leads_overall and confirm.gain.verdict == "unclear":
        return (
            "Next: if only these very runs matter, use the tuned configuration. Otherwise test it "
            f"on other instances or data, {further}."
        )
    if data.stand_ins:
        return f"Next: test this configuration against the one that you use, {further}."
    if confirm.finalists[0] == confirm.baseline:
        return "Next: keep the defaults, or search on with a wider space or a larger budget."
    if confirm.gain.verdict == "worse":
        check = ", and check that training and test instances are alike" if confirm.unseen else ""
        return f"Next: keep the defaults{check}."
    return (
        "Next: keep the defaults for now. Raise the budget to search on, or give this "
        f"configuration more instances or seeds {further}."
    )


def failure_penalty(aggregation: Aggregation) -> str:
    """Say what a failed run counts as, to follow "each counts as"."""
    if aggregation.limit and aggregation.penalty == 1:
        return f"the limit of {number(aggregation.limit)}, or more where the target reports more"
    if aggregation.limit:
        factor, limit = aggregation.penalty, aggregation.limit
        return f"{number(factor * limit)}, or {number(factor)} times the limit of {number(limit)}"
    if aggregation.aggregate == "relative":
        return "twice as bad as the worst good run on its instance, among those compared"
    return (
        "the worst good cost on its instance, made worse by its own size or by the mean size of "
        "all good costs, whichever is more"
    )


def study_notes(data: StudyData) -> list[str]:
    """Return the warnings that concern the whole study."""
    notes = [f"Warning: {warning}." for warning in data.warnings]
    notes += data.records
    if data.no_effect and data.comparison:
        notes.append("Warning: all contenders had the same cost on each instance and seed.")
    elif data.no_effect:
        notes.append(
            "Warning: no parameter ever changed the cost. All configurations gave the same on each "
            "instance and seed, so the target probably ignores its parameters."
        )
    for each in data.accepted:
        changes = "; ".join(each["changes"])
        notes.append(f"Accepted as harmless after {count(each['runs'], 'run')}: {changes}.")
    if data.asynchronous:
        notes.append(
            "The search was asynchronous, so its choices depended on which runs ended first. This "
            "study resumes and reruns exactly, but a new one may differ."
        )
    elif not data.repeatable:
        notes.append(
            "Running times can affect this study, or measured memory can, through its objectives, "
            "a limit or its budget. So a new study from the same file may end differently."
        )
    if data.corrected:
        notes.append(
            "An earlier release began this study. Its result is computed here from the same runs "
            "in the corrected way, and may differ from the one first reported."
        )
    return notes


def _scope(confirm: Confirmation, gain: Gain) -> str:
    instances = len(confirm.by_instance)
    if gain.reason == "no unused runs":
        return "on the runs that chose it"
    if not confirm.also_tuned_on:
        return f"on {count(instances, 'unseen instance')}"
    if confirm.unseen:
        return f"on {count(instances, 'test instance')}"
    return "with fresh seeds, as there are no test instances"


def _figures(data: StudyData, confirm: Confirmation) -> Iterator[str]:
    gain, failed = confirm.gain, confirm.failed
    name = {"mean": "Mean", "geometric mean": "Geometric mean", "index": "Index of the"}
    included = ", failed runs included" if any(failed) else ""
    yield (
        f"{name[gain.figure]} {data.objective.name} {side_by_side(gain.tuned, gain.baseline)}, "
        f"over {count(confirm.blocks, 'run')} each{included}, paired by {gain.paired_by}. "
        f"The cost is {data.cost_meaning}."
    )
    if any(failed):
        yield (
            f"Failed runs: {failed.tuned} of the tuned configuration, {failed.baseline} of "
            f"{data.baseline_name}. Each counts as {failure_penalty(data.aggregation)}."
        )
    if failed.baseline == confirm.blocks:
        yield (
            f"Warning: no run of {data.baseline_name} gave a cost, so the size of the gain is only "
            "that of the penalty."
        )
    if confirm.look > 1 and gain.p is not None:
        why = (
            "as another was chosen"
            if data.front and data.front.where
            else "as the budget was raised"
        )
        if data.origin and data.origin["looks"]:
            why = "counting the earlier study"
        yield (
            f"This is winner number {confirm.look} to be tested on the same instances, {why}. "
            f"To allow for that, the interval is wider and p must be below "
            f"{1 - gain.confidence:.3g}."
        )


def _plain_means(data: StudyData, confirm: Confirmation) -> Iterator[str]:
    gain, included = confirm.gain, ", failed runs included" if any(confirm.failed) else ""
    if side_by_side(*confirm.plain_means) != side_by_side(gain.tuned, gain.baseline):
        means = side_by_side(*confirm.plain_means)
        yield f"The plain mean {data.objective.name} is {means}{included}."
    if gain.figure == "index":
        yield (
            "Some costs are near 0 or differ in sign, so an index stands in for the geometric "
            "mean. Ratios say little about such costs; consider 'aggregate: mean'."
        )


def _why_unclear(data: StudyData, confirm: Confirmation) -> Iterator[str]:
    gain, rival = confirm.gain, data.baseline_name
    leader = "The tuned configuration" if gain.mean > 0 else f"The other side, {rival},"
    remedy = "seeds" if gain.paired_by == "run" and not confirm.seedless else "test instances"
    match gain.reason:
        case "no unused runs":
            yield (
                "There are no unused runs: the seed has no effect, and every instance served for "
                "tuning. A gain there flatters the winner. To test it, list instances.test."
            )
        case "too few pairs":
            needed = f"{gain.pairs_needed} where differences tie or costs reach 0"
            needed = f"3, or {needed}" if gain.pairs < 3 else needed
            yield (
                f"There are too few pairs for a test: {gain.pairs}. It needs {needed}. "
                f"Add {remedy}."
            )
        case "failures":
            yield f"{leader} has the better figure, but fails significantly more often."
        case "plain mean":
            yield (
                f"{leader} wins when instances have equal weight, but its plain mean is "
                "significantly worse. If the total matters, tune with 'aggregate: mean'."
            )
        case "noise" if gain.detectable is None:
            yield "Both sides had the same cost in every pair."
        case "noise" if gain.detectable is not None:
            shown = f"These runs could have shown a gain of about {amount(gain.detectable, gain)}."
            shrinks = gain.unit == "percent" and gain.baseline * data.objective.sign > 0
            if shrinks and gain.detectable >= 100:
                shown = "These runs vary too much to have shown any gain."
            if gain.pairs_needed is None or gain.pairs_needed > MAX_MULTIPLE * gain.pairs:
                yield f"{shown} The difference seen is too small for more {remedy} to settle."
            else:
                yield f"{shown} {_more_needed(confirm, gain.pairs_needed)}"


def _more_needed(confirm: Confirmation, pairs: int) -> str:
    gain = confirm.gain
    if gain.paired_by == "instance" or confirm.seedless:
        more = count(_roughly(pairs - gain.pairs), "more test instance")
    else:
        seeds = math.ceil((pairs - gain.pairs) / len(confirm.by_instance))
        more = f"{count(_roughly(seeds), 'more seed')} on each instance"
    return f"If the difference seen is real, about {more} would settle it."


def _roughly(total: int) -> int:
    return int(float(f"{total:.2g}"))


def _stand_ins(data: StudyData) -> Iterator[str]:
    if not data.stand_ins or data.defaults is None:
        return
    values = [f"{name} = {data.defaults[name]} ({what})" for name, what in data.stand_ins.items()]
    remedy = "its values as 'start'" if data.learns_space else "each parameter its 'default'"
    yield (
        f"Where no default was given, these values stood in: {listed(values)}. "
        f"To compare with what your solver really uses, give {remedy}."
    )


def _caveats(data: StudyData, confirm: Confirmation) -> Iterator[str]:
    gain, instances = confirm.gain, len(confirm.by_instance)
    if confirm.capped:
        yield f"The figures are lower bounds, as {count(confirm.capped, 'run')} ended at a cap."
    if confirm.seedless and not confirm.left_out and gain.reason != "no unused runs":
        yield "The seed has no effect, so one run on each instance counts."
    if confirm.seedless and data.may_be_deterministic:
        yield (
            "Every repeat gave the same cost, though a rare bad seed may have been missed. "
            "If the target should be random, see that it uses its "
            "seed; if not, 'deterministic: true' saves the repeats."
        )
    if confirm.left_out:
        yield (
            f"Left out: {count(confirm.left_out, 'instance')} that served for tuning, as the seed "
            "has no effect."
        )
    if confirm.unseen and confirm.also_tuned_on:
        yield f"{count(confirm.also_tuned_on, 'test instance')} also served for tuning."
    if gain.p is None:
        return
    if gain.fragile:
        few = confirm.blocks < ENOUGH_BLOCKS
        cause = f"each side has only {confirm.blocks} runs" if few else "few runs carry this result"
        yield (
            f"Warning: {cause}. If costs have a heavy tail or rare failures, the interval may be "
            "too narrow."
        )
    if data.has_instances and (instances < ENOUGH_INSTANCES or not confirm.unseen):
        these = "this instance" if instances == 1 else f"these {instances} instances"
        yield f"The result holds for {these}, and says nothing about others."
