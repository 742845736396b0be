"""How busy the workers were, and what would keep them busier."""

from shoptune.pipelines.formatting import count
from shoptune.pipelines.results.study_data import StudyData
from shoptune.tuning.distributed.pool import BATCH_SECONDS

LOW_SHARE = 0.7
# A shorter study is mostly its start and its end, and there is little time to win.
LEAST_SECONDS = 10
# About what the driver spends on a run: in a search, sent alone, and sent in a batch.
SEARCH_SECONDS, CALL_SECONDS, BATCHED_SECONDS = 0.01, 0.004, 0.001


def usage_lines(data: StudyData) -> list[str]:
    if (time := data.worker_time) is None or (share := data.busy_share) is None:
        return []
    workers = round(time["available"] / time["seconds"])
    line = f"On average it had {count(workers, 'worker')}, busy {share:.0%} of the time."
    if share >= LOW_SHARE or time["seconds"] < LEAST_SECONDS:
        return [line]
    made = data.runs - data.reused
    return [f"{line} {_advice(data, workers, time['busy'] / max(made, 1))}"]


def _advice(data: StudyData, workers: int, seconds_a_run: float) -> str:
    searched = "search" in data.stages
    sending = BATCHED_SECONDS if seconds_a_run < BATCH_SECONDS else CALL_SECONDS
    if seconds_a_run < workers * (SEARCH_SECONDS if searched else sending):
        wider = ", and a larger search.width lowers that time" if searched else ""
        return (
            "The runs are so short, for this many workers, that shoptune's own time sets the pace. "
            f"Fewer workers would be as quick{wider}."
        )
    if searched and not data.asynchronous:
        return "Each round of the search waits for its slowest run; with --async it does not."
    return (
        "They waited for the last and slowest runs of a stage. A larger budget or fewer workers "
        "would raise the share, and so would a target.time_limit that ends very long runs."
    )
