"""How to carry out runs, apart from what they are."""

from dataclasses import dataclass

from shoptune.pipelines.backends.workers import Placement
from shoptune.pipelines.tracking.run_ids import chosen_store


@dataclass(frozen=True)
class SessionOptions:
    placement: Placement = Placement()  # noqa: RUF009
    tracking_uri: str | None = None
    progress: bool = True

    def __post_init__(self) -> None:
        chosen_store(self.tracking_uri)
