"""A paragraph on a study's design, budget, seeds, tests and versions, for a paper."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from shoptune.pipelines.formatting import count, listed
from shoptune.pipelines.results.comparison import ComparisonResult
from shoptune.pipelines.results.study_data import StudyData
from shoptune.pipelines.results.verdict_text import failure_penalty
from shoptune.pipelines.storage.ledger import Ledger
from shoptune.tuning.core.stages import TUNING
from shoptune.tuning.search.race.settings import DEFAULT_SAMPLER
from shoptune.tuning.stats.paired_gain import alpha_at
from shoptune.tuning.taguchi.arrays import array_in_words

_LIMITS = {
    "evaluations": "{:,} evaluations",
    "steps": "{:,.10g} steps",
    "seconds": "{:g} s",
    "time_limit": "a time limit of {:g} s",
    "effort_limit": "an effort limit of {:,.10g}",
}
_NAMES = {
    "python": "Python",
    "numpy": "NumPy",
    "scipy": "SciPy",
    "numba": "Numba",
    "optuna": "Optuna",
}


def methods(ledger: Ledger, data: StudyData) -> str:
    metadata = ledger.metadata
    if data.comparison:
        sentences = [*_comparison(ledger, data, data.comparison)]
    else:
        sentences = [*_tuning(ledger, data), *_confirmation(data)]
    if data.failed:
        sentences.append(f"A failed run counted as {failure_penalty(data.aggregation)}.")
    seed = metadata.settings.get("seed", 1)
    sentences.append(f"All seeds were derived from the seed {seed}.")
    used = ["python", "numpy", "scipy", *(["numba"] if "solver" in metadata.target else [])]
    used += ["optuna"] if _sampler(ledger) != DEFAULT_SAMPLER else []
    versions = [
        f"{_NAMES[name]} {metadata.versions[name]}" for name in used if name in metadata.versions
    ]
    own = metadata.versions.get("shoptune", "")
    return " ".join([*sentences, f"We used shoptune {own}, with {', '.join(versions)}."])


def _tuning(ledger: Ledger, data: StudyData) -> Iterator[str]:
    metadata = ledger.metadata
    runs = sum(data.tally.get(stage, (0, 0))[0] for stage in TUNING)
    training = list(ledger.instances())[: metadata.training_instances]
    where = f" on {_instances(data, training, 'training instance')}" if data.has_instances else ""
    reused = f", and with {data.reused:,} earlier runs" if data.reused else ""
    parameters = count(len(ledger.space().tuned), "parameter")
    yield f"We tuned {parameters} with {count(runs, 'run')}{where}{reused}."
    yield from _limits({metadata.name: metadata.target})
    yield _objective(ledger, data)
    if design := data.stages.get("taguchi"):
        response = "mean" if design["statistic"] == "mean" else "signal-to-noise ratio"
        yield (
            f"The Taguchi design was {array_in_words(design['array'], len(design['rows']))}. Each "
            f"row had {count(design['blocks'], 'run')}, and its response was the {response}."
        )
    if "search" in data.stages:
        sampler = _sampler(ledger)
        source = (
            "a Gaussian process" if sampler == DEFAULT_SAMPLER else f"Optuna's sampler {sampler}"
        )
        groups = ", for each group and for all together" if data.by_group else ""
        yield (
            f"A search of {count(data.tally.get('search', (0, 0))[0], 'run')} raced configurations "
            f"from {source} on shared instances and seeds{groups}."
        )
    if data.savings and data.savings.pruned:
        yield "It stopped runs early whose curves were hopeless."


def _confirmation(data: StudyData) -> Iterator[str]:
    if (confirm := data.confirmation) is None:
        return
    gain, instances = confirm.gain, list(confirm.by_instance)
    kind = "instance" if confirm.also_tuned_on else "unseen instance"
    where = f" on {_instances(data, instances, kind)}" if data.has_instances else ""
    seeds = "" if confirm.seedless else ", and on seeds that tuning had not used"
    yield (
        f"The winner was then fixed, and compared with {data.baseline_name} in "
        f"{count(confirm.blocks, 'run')} each{where}{seeds}."
    )
    if confirm.also_tuned_on and data.has_instances:
        yield f"Of those instances, {confirm.also_tuned_on} had served for tuning."
    if gain.method:
        yield (
            f"The difference was tested by a two-sided {gain.method} on {gain.pairs} pairs, one "
            f"for each {gain.paired_by}, at the {1 - gain.confidence:.3g} level."
        )
    if data.has_own_winners and (winners := confirm.group_winners) and winners.over_single.method:
        yield (
            "The groups' winners, taken together, were compared with the single winner on the same "
            f"instances and seeds, by a {winners.over_single.method}."
        )


def _comparison(ledger: Ledger, data: StudyData, found: ComparisonResult) -> Iterator[str]:
    main, names = found["tests"][found["measure"]], list(found["contenders"])
    target: dict[str, Any] = ledger.metadata.target
    yield (
        f"We compared {len(names)} contenders ({listed(names, len(names))}) on "
        f"{_instances(data, list(main['by_instance']), 'instance')}, with "
        f"{count(found['runs_a_cell'], 'run')} of each on each instance, on the same seeds."
    )
    own = {name: each["target"] for name, each in target.get("contenders", {}).items()}
    yield from _limits(own or dict.fromkeys(names, target))
    yield _objective(ledger, data)
    samples = count(main["friedman"]["samples"], main["paired_by"])
    yield f"Friedman's test was applied to the ranks on {samples}."
    if tests := sorted({pair["method"] for pair in main["pairs"] if pair["method"]}):
        how, level = " or a ".join(tests), alpha_at(found["look"])
        how += " (the table of pairs says which)" if len(tests) > 1 else ""
        yield (
            f"Each pair of contenders was compared by a two-sided {how}, paired by "
            f"{main['paired_by']}, with Holm's correction at the {level:.3g} level."
        )
    about_tuning = (each for each in data.warnings if " was tuned" in each)
    yield from (f"Note that {each.partition(', such as ')[0]}." for each in about_tuning)


def _objective(ledger: Ledger, data: StudyData) -> str:
    names = [each.name for each in ledger.objectives()]
    what = (
        f"The cost was {data.cost_meaning}"
        if len(names) == 1
        else f"The objectives were {', '.join(names)}"
    )
    mean = "arithmetic" if data.aggregation.aggregate == "mean" else "geometric"
    limits = " and ".join(each.text for each in ledger.constraints())
    return f"{what}, aggregated by the {mean} mean" + (f", subject to {limits}." if limits else ".")


def _instances(data: StudyData, names: list[str], noun: str) -> str:
    listed_here = set(names)
    sizes = Counter(group for name, group in data.groups.items() if name in listed_here)
    groups = listed([f"{size} {group}" for group, size in sizes.items()], 8)
    return count(len(names), noun) + (f" ({groups})" if groups else "")


def _limits(targets: Mapping[str, Mapping[str, Any]]) -> Iterator[str]:
    names = defaultdict(list)
    for name, target in targets.items():
        names[_limits_of(target)].append(name)
    for limits, own in names.items():
        whose = f" of {listed(own, len(own))}" if len(names) > 1 else ""
        if limits or whose:
            yield f"Each run{whose} had {limits or 'the budget that its program sets'}."


def _limits_of(target: Mapping[str, Any]) -> str:
    return " and ".join(
        text.format(target[key]) for key, text in _LIMITS.items() if target.get(key)
    )


def _sampler(ledger: Ledger) -> str:
    return str(ledger.metadata.resolved.get("search", {}).get("sampler", DEFAULT_SAMPLER))
