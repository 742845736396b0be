"""Checking a submitted study: that it runs only what it may, and reaches only its own files."""

import glob
import os
import shlex
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from shoptune.instances import catalog
from shoptune.pipelines.ask_tell.external_study import require_external
from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.inputs.as_yaml import as_yaml
from shoptune.pipelines.inputs.instance_refs import matching_files
from shoptune.pipelines.inputs.loader import RawStudy, read_study
from shoptune.pipelines.inputs.schema import Budget, StudyFile
from shoptune.pipelines.inputs.yaml_io import parse_yaml
from shoptune.pipelines.service import arguments, fixed_parameters
from shoptune.pipelines.service import policy as limits
from shoptune.pipelines.service.messages import Submission
from shoptune.pipelines.service.policy import Policy, RequestError
from shoptune.pipelines.service.resource_limits import require_within_limits
from shoptune.pipelines.stages.plan import Plan
from shoptune.pipelines.study import Study


def admit(submission: Submission, inputs: Path, policy: Policy) -> RawStudy:
    """Write a submission's files into `inputs`, and return its study, checked and ready to run."""
    with error_context("study"):
        text = submission.study if isinstance(submission.study, str) else as_yaml(submission.study)
        settings = parse_yaml(text)
        if not isinstance(settings, dict):
            raise StudyError("a study is a mapping with keys such as target, instances and budget")
        settings = {"name": "study"} | {key: v for key, v in settings.items() if key != "full"}
        file = StudyFile.model_validate(settings)
    require_within_limits(file.resources, policy)
    _store(submission.files, inputs)
    entries = [*file.instances.train, *file.instances.test] if file.instances else []
    for entry in [*entries, *(file.instances.table if file.instances else ())]:
        _require_inside(entry, "instances")
    if (operations := sum(map(catalog.operations_in, entries))) > limits.MAX_OPERATIONS:
        raise RequestError(
            413,
            f"instances: {operations:,} operations; the limit is {limits.MAX_OPERATIONS:,}",
        )

    raw = RawStudy("study", text, inputs, settings)
    runs_no_code = bool(file.target.keys() & {"solver", "external"})
    own_code = not (runs_no_code or file.target.keys() <= {"registered"})
    if not policy.allow_code and (key := _key_that_brings_code(file, own_code)):
        raise RequestError(
            403,
            f"{key}: this service runs no submitted code; use a built-in solver, or only "
            f"'target: {{registered: NAME}}' with one of: {', '.join(policy.targets) or 'none'}. "
            "To make the runs yourself, submit it with --external",
        )
    is_registered = "registered" in file.target and not own_code
    if is_registered:
        raw = _with_registered(raw, file, policy)
    if file.budget and not file.budget.runs:
        raw.settings["budget"] = file.budget.model_dump(exclude_none=True) | {
            "runs": policy.max_runs // 2
        }
    study = Study.of(raw)
    if is_registered:
        arguments.require_plain_values(study, policy.targets[str(file.target["registered"])])
        _require_numeric_features(study)
    if study.target.is_external:
        require_external(study)
    _require_affordable(study, policy)
    return raw


def with_budget(raw: RawStudy, budget: Budget, policy: Policy) -> RawStudy:
    """Return an admitted study with some amounts of its budget raised."""
    if (present := StudyFile.model_validate(raw.settings).budget) is None:
        raise StudyError("budget: this comparison has none that could be raised")
    amounts, changes = present.model_dump(exclude_none=True), {}
    for key, amount in budget.model_dump(exclude_none=True).items():
        if key not in amounts or amount < amounts[key]:
            raise StudyError(
                f"budget: the study has {amounts}, which cannot be lowered or changed to "
                f"{key}: {amount}; give a larger one"
            )
        if amount > amounts[key]:
            changes[f"budget.{key}"] = amount
    if not changes:
        return raw
    raised = read_study(raw, changes)
    _require_affordable(Study.of(raised), policy)
    return raised


def _require_numeric_features(study: Study) -> None:
    """Derived values would carry a table's text past the checks on what a target may get."""
    for instance in (*study.train, *study.test):
        for name, value in instance.facts.features:
            if name in study.target.derived.sources and isinstance(value, str):
                raise StudyError(
                    f"instances.table: the target gets '{name}', which must be a number"
                )


def _key_that_brings_code(file: StudyFile, own_code: bool) -> str | None:
    if own_code:
        return f"target.{next(key for key in file.target if key != 'registered')}"
    if ":" in str(file.target.get("solver")) or "algorithms" in file.target:
        return "target.algorithms" if "algorithms" in file.target else "target.solver"
    if ":" in file.search.sampler:
        return "search.sampler"
    return "search.sampler_options" if file.search.sampler_options else None


def _store(files: Mapping[str, bytes], inputs: Path) -> None:
    inputs.mkdir(parents=True)
    for name, content in files.items():
        _require_inside(name, "files")
        try:
            (inputs / name).parent.mkdir(parents=True, exist_ok=True)
            (inputs / name).write_bytes(content)
            (inputs / name).chmod(0o700 if content.startswith((b"#!", b"\x7fELF")) else 0o600)
        except (OSError, ValueError) as error:
            raise StudyError(
                f"files: cannot store '{name[:80]}': {getattr(error, 'strerror', error)}"
            ) from None


def _require_inside(name: str, where: str) -> None:
    """Refuse what a file system, or a program that is given it, could take to lie elsewhere."""
    parts = PurePosixPath(name).parts
    if not parts or name[0] in "/~-" or ".." in parts or set(name) & set("\\\0"):
        raise StudyError(
            f"{where}: {name[:80]!r} must be a relative path inside the study's folder"
        )


def _with_registered(raw: RawStudy, file: StudyFile, policy: Policy) -> RawStudy:
    """Run the operator's target in the operator's folder, where no upload can shadow its code."""
    name = str(file.target["registered"])
    if name not in policy.targets:
        raise StudyError(
            f"target: '{name}' is not registered; there are {', '.join(policy.targets) or 'none'}"
        )
    registered, settings = policy.targets[name], dict(raw.settings)
    # A built-in solver lists its parameters itself.
    listed = registered.parameters or "solver" not in registered.target
    given = file.parameters.keys() | {k for each in file.compare.contenders.values() for k in each}
    if listed and (unknown := given - registered.parameters.keys()):
        known = ", ".join(registered.parameters) or "none"
        raise StudyError(f"parameters: {name} has no '{min(unknown)}'; its operator lists {known}")
    if file.derived:
        raise StudyError("derived: only the operator can give a registered target such values")
    fixed = fixed_parameters.kept(file, registered)

    def located(entry: str) -> str:
        sent = [os.path.relpath(file, raw.base) for file in matching_files(entry, raw.base)]
        if arguments.runs_a_program(registered):
            for each in sent or [entry]:
                arguments.require_plain_instance(each)
        if sent:
            exact = (raw.base / entry).exists()
            return f"{raw.base if exact else glob.escape(str(raw.base))}/{entry}"
        if (
            matching_files(entry, policy.targets_base)
            or (policy.targets_base / entry).exists()
            or "/" in entry
        ):
            raise StudyError(f"instances: '{entry}' matches none of the files that were sent")
        return entry

    if file.instances:
        # A wrapper's entries are words for a shell.
        quoted = shlex.quote if registered.target.keys() & {"irace", "smac"} else str
        lists: dict[str, Any] = {
            key: [quoted(located(entry)) for entry in getattr(file.instances, key)]
            for key in ("train", "test")
        }
        lists["table"] = [str(raw.base / table) for table in file.instances.table]
        settings["instances"] = file.instances.model_dump(mode="json", exclude_unset=True) | lists
    settings |= {
        "target": registered.target,
        "parameters": file.parameters | fixed if file.parameters else registered.parameters,
    }
    return replace(raw, base=policy.targets_base, settings=settings)


def _require_affordable(study: Study, policy: Policy) -> None:
    target = study.target.settings.model_dump()
    for key, limit in (
        ("evaluations", limits.MAX_EVALUATIONS),
        ("reference_evaluations", limits.MAX_EVALUATIONS),
        ("seconds", limits.MAX_RUN_SECONDS),
    ):
        if (target.get(key) or 0) > limit:
            raise RequestError(413, f"target.{key}: {target[key]:,} is over the limit of {limit:,}")
    checks = (study.file.confirm.seeds or 1) * len(study.test or study.train)
    runs = max(study.budget.runs or 0, checks)
    with error_context("study"):
        runs = runs if runs > policy.max_runs else Plan.of(study, [study.budget]).runs
    if runs > policy.max_runs:
        raise RequestError(
            413, f"budget: the study takes {runs:,} runs; the limit is {policy.max_runs:,}"
        )
