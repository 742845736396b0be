"""What the operator allows."""

from dataclasses import dataclass, field
from pathlib import Path

from pydantic import Field, JsonValue

from shoptune.instances.text import read_text
from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.inputs.schema import Section
from shoptune.pipelines.inputs.yaml_io import parse_yaml
from shoptune.pipelines.targets import parse_target

MAX_OPERATIONS = 200_000
MAX_EVALUATIONS = 10**9
MAX_RUN_SECONDS = 3600


class RequestError(Exception):
    """A request that is not carried out. `status` is the HTTP one."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(status, message)
        self.status, self.message = status, message

    def __str__(self) -> str:
        return self.message


class Registered(Section):
    """A target that submitted studies may name, with the only parameters that they may set."""

    target: dict[str, JsonValue]
    parameters: dict[str, JsonValue] = Field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Policy:
    """The operator's choices.

    Attributes:
        targets_base: The folder in which registered targets run.
        allow_code: Whether studies may bring Python or command targets of their own.
        others_read: Whether a user may read the studies of others.
        max_queue: This and `max_running` count for each user.
        min_cpus: This and the following are limits on what one run may ask for.
    """

    targets: dict[str, Registered] = field(default_factory=dict)
    targets_base: Path = Path()
    allow_code: bool = False
    others_read: bool = False
    max_bytes: int = 50_000_000
    max_queue: int = 100
    max_running: int = 4
    max_runs: int = 1_000_000
    min_cpus: float = 1
    max_cpus: float = 16
    max_gpus: float = 1
    max_memory_gb: float = 64


def read_targets(path: Path) -> dict[str, Registered]:
    """Read the operator's file of targets by name."""
    targets = {}
    with error_context(str(path)):
        try:
            entries = parse_yaml(read_text(path))
        except OSError as error:
            raise StudyError(f"cannot read it: {error.strerror}") from None
        if not isinstance(entries, dict):
            raise StudyError("write it as NAME: {target: ..., parameters: ...}")
        for name, entry in entries.items():
            with error_context(str(name)):
                targets[str(name)] = Registered.model_validate(entry)
                parse_target(entry["target"]).call.check(path.absolute().parent, [], None)
    return targets
