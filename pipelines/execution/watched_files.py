"""The digests by which a study notices that its target's files have changed."""

import os
from collections.abc import Iterable
from pathlib import Path

from shoptune.pipelines.backends.workload import Workload
from shoptune.pipelines.inputs.instance_refs import file_digest
from shoptune.pipelines.targets.code_identity import Choices

# A larger file that a command merely names is not read at each start, unless it is among `files`.
MAX_NAMED_BYTES = 200 * 10**6


def code_digests(workload: Workload) -> dict[str, str]:
    files = workload.target.code.sources(workload.base)
    return workload.target.code.digests | _digests(files, workload.base)


def named_file_digests(workload: Workload, choices: Choices) -> dict[str, str]:
    base, target = workload.base, workload.target
    code = set(target.code.sources(base))
    others = (file for file in target.code.named_files(base, choices) if file not in code)
    readable = (file for file in others if os.access(file, os.R_OK))
    return _digests((file for file in readable if file.stat().st_size <= MAX_NAMED_BYTES), base)


def _digests(files: Iterable[Path], base: Path) -> dict[str, str]:
    return {
        str(file.relative_to(base) if file.is_relative_to(base) else file): file_digest(file)
        for file in files
    }
