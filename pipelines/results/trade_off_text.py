"""The words for a study with constraints or several objectives."""

import math
from collections.abc import Iterator

from shoptune.pipelines.formatting import count, number
from shoptune.pipelines.results.confirmation import Confirmation
from shoptune.pipelines.results.study_data import StudyData
from shoptune.tuning.evaluation.constraint import Constraint
from shoptune.tuning.stats.constraint_test import LEAST_VALUES, ConstraintCheck
from shoptune.tuning.stats.paired_gain import ENOUGH_BLOCKS, ENOUGH_INSTANCES

_RELATIONS = {"better": "better", "worse": "worse", "unclear": "not shown to differ"}


def headline(data: StudyData, confirm: Confirmation) -> str:
    """Give the verdict on the constraints, and then that on each objective."""
    rival, subject = data.baseline_name, "the tuned configuration"
    sentences = []
    if confirm.checks:
        sentences, subject = [_on_constraints(data, confirm)], "it"
    if data.front and data.front.missed:
        limits = _joined(data.front.missed)
        sentences.append(f"In its test the chosen member did not keep {limits}.")
    if confirm.finalists[0] == confirm.baseline:
        return " ".join([*sentences, f"{subject.capitalize()} is the same as {rival}."])
    parts = []
    for verdict, relation in _RELATIONS.items():
        names = [name for name, leaning in confirm.leanings.items() if leaning == verdict]
        if names:
            parts.append(f"{relation} in {_joined(names)}")
    opening = "Against"
    if {"better", "worse"} <= set(confirm.leanings.values()):
        opening = "This is a trade-off: against"
    sentences.append(f"{opening} {rival}, {subject} is {_joined(parts)}.")
    if seen := [n for n, gain in confirm.gains.items() if gain.verdict != confirm.leanings[n]]:
        sentences.append(f"For {_joined(seen)} that is only what the runs which chose it show.")
    return " ".join(sentences)


def none_feasible(data: StudyData) -> list[str]:
    if data.feasible:
        return []
    return [
        "The search found no configuration that is likely to keep the constraints. The nearest is "
        f"config {data.ranking[0]}."
    ]


def constraint_lines(data: StudyData, confirm: Confirmation) -> Iterator[str]:
    is_baseline = confirm.finalists[0] == confirm.baseline
    for own, usual in zip(confirm.checks, confirm.baseline_checks, strict=True):
        line = f"Constraint {own.constraint}: {own.verdict}. {_evidence(own)}"
        rival = (
            f" For {data.baseline_name} it is {usual.verdict}, with {_figure(usual, usual.value)}."
        )
        yield line if is_baseline else line + rival
    if data.may_be_deterministic and any(e.exact and e.verdict == "met" for e in confirm.checks):
        yield "Where the seed had no effect, a rare bad one may have been missed."
    is_open = any(each.verdict == "not shown" for each in confirm.checks)
    if is_open and confirm.seedless and data.may_be_deterministic:
        yield "If nothing in the target is random, 'deterministic: true' makes this test exact."
    if any(each.verdict == "met" for each in confirm.checks) and not confirm.unseen:
        yield "As there are no test instances, that says nothing about other instances or data."


def next_step(data: StudyData) -> str | None:
    """Say what to do, unless that is the same as for one objective without constraints."""
    confirm = data.confirmation
    unmet = [each for each in confirm.checks if each.verdict != "met"] if confirm else []
    if not data.feasible and (unmet or not confirm):
        return "Next: loosen the constraints, or search on with a wider space or a larger budget."
    if confirm is None:
        return None
    if any(each.failed for each in unmet):
        return "Next: find out with shoptune logs why runs fail, as each breaks the constraints."
    if any(each.verdict == "not met" for each in unmet):
        alike = ", or with training instances more like the test ones" if confirm.unseen else ""
        return f"Next: do not use this configuration. Tune again with a stricter limit{alike}."
    if unmet:
        return _if_not_shown(confirm, unmet)
    if data.front and data.front.missed:
        return (
            "Next: choose another member. The front now has this one's tested means, so the same "
            "--where takes the next, if there is one."
        )
    if data.front and confirm.gain.reason == "no good runs":
        return None
    if data.front and len(data.front.members) > 1:
        name = data.front.objectives[-1].name
        relation = "<" if data.front.objectives[-1].sign > 0 else ">"
        return (
            "Next: use the tuned configuration if this balance suits you. For another member of "
            f'the front, run shoptune best with --where "{name} {relation} LIMIT". The same '
            "option of shoptune tune tests that member, and makes it the study's best."
        )
    if confirm.baseline_breaks_constraints:
        return "Next: use the tuned configuration, as it keeps the constraints."
    if data.front and data.verdict in ("better", "trade-off"):
        return "Next: use the tuned configuration, if you agree with each objective's gain."
    return None


def _if_not_shown(confirm: Confirmation, unmet: list[ConstraintCheck]) -> str:
    """More seeds do not narrow an interval that is about a sample of instances."""
    is_sample = confirm.unseen and len(confirm.by_instance) >= ENOUGH_INSTANCES
    more = "test instances" if is_sample else "confirm.seeds"
    further = f"a new study with more {more}, which can start --from this one"
    if not all(each.looks_met for each in unmet):
        return (
            "Next: do not rely on this configuration, as its runs were beyond a limit. Tune again "
            f"with a stricter one, or settle it in {further}."
        )
    if all(each.figure == "share" and each.value == 1 for each in unmet):
        return (
            "Next: no run broke the limit, so use the tuned configuration if the interval's share "
            f"is enough for you. To narrow it, make {further}."
        )
    return (
        "Next: before relying on the constraints, tune again with stricter limits, or test them in "
        f"{further}."
    )


def _on_constraints(data: StudyData, confirm: Confirmation) -> str:
    def named(verdict: str) -> str:
        return _joined([each.constraint for each in confirm.checks if each.verdict == verdict])

    if not data.feasible and (named("not met") or named("not shown")):
        return none_feasible(data)[0]
    if broken := named("not met"):
        claim = f"does not meet {broken}"
    elif open_ones := named("not shown"):
        claim = f"is not shown to meet {open_ones}"
        if not all(each.looks_met for each in confirm.checks):
            claim += ", and its runs were beyond the limit"
    else:
        claim = "meets the constraint" + "s" * (len(confirm.checks) > 1)
    if confirm.baseline_breaks_constraints and not broken:
        breaks = "breaks" if data.stand_ins else "break"
        claim += f", while {data.baseline_name} {breaks} " + _joined(
            [each.constraint for each in confirm.baseline_checks if each.verdict == "not met"]
        )
    return f"The tuned configuration {claim}."


def _evidence(check: ConstraintCheck) -> str:
    runs = count(check.runs, "run") + (f", of which {check.failed} failed" if check.failed else "")
    what = "The mean is" if check.figure == "mean" else "The limit is kept in"
    found = (
        f"{what} {_figure(check, check.value)} {'over' if check.figure == 'mean' else 'of'} {runs}"
    )
    if check.exact:
        return f"{found}, in which the seed had no effect."
    if check.low is None or check.high is None:
        return f"{found}. A test needs {LEAST_VALUES} instances, or as many seeds on each."
    ends = f"{_figure(check, check.low)} to {_figure(check, check.high)}"
    found += f" ({100 * check.confidence:.4g}% interval {ends})."
    if check.verdict == "met" and check.figure == "mean" and check.runs < ENOUGH_BLOCKS:
        found += " Warning: so few runs may have missed rare large values."
    if check.verdict == "not shown" and check.figure == "share" and check.value == 1:
        found += _why_no_more(check)
    return found


def _why_no_more(check: ConstraintCheck) -> str:
    share = Constraint.parse(check.constraint).share or 1
    if share == 1:
        return " No number of runs can show that for every run."
    needed = math.ceil(math.log((1 - check.confidence) / 2) / math.log(share))
    return f" To show that share takes {needed} runs, or test instances, without a breach."


def _figure(check: ConstraintCheck, value: float) -> str:
    return number(value) if check.figure == "mean" else f"{100 * value:.4g}%"


def _joined(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
