"""What a summary advises when workers were idle."""

from types import SimpleNamespace

import pytest

from shoptune.pipelines.results.usage_text import usage_lines


def study(*, workers=40, share=0.3, seconds=600, seconds_a_run=2, stage="search", **more):
    busy = share * workers * seconds
    facts = {
        "worker_time": {"busy": busy, "available": workers * seconds, "seconds": seconds},
        "busy_share": share,
        "runs": round(busy / seconds_a_run),
        "stages": [stage],
        "asynchronous": False,
        "reused": 0,
    }
    return SimpleNamespace(**facts | more)


@pytest.mark.parametrize(
    ("data", "advice"),
    [
        (study(), "with --async it does not"),
        (study(asynchronous=True), "A larger budget or fewer workers"),
        (study(stage="taguchi"), "A larger budget or fewer workers"),
        (study(seconds_a_run=0.005), "own time sets the pace"),
        # Runs that were taken from an earlier study do not make the others look short.
        (study(runs=1_003_600, reused=1_000_000), "with --async it does not"),
    ],
)
def test_a_low_share_comes_with_the_remedy_that_fits(data, advice):
    [line] = usage_lines(data)
    assert line.startswith("On average it had 40 workers, busy 30% of the time.")
    assert advice in line


@pytest.mark.parametrize("stage", ["search", "taguchi"])
def test_long_runs_are_short_for_very_many_workers(stage):
    """`benchmarks/driver_limit.py` finds the driver to be the limit here."""
    data = study(workers=10_000, share=0.2, seconds_a_run=10, stage=stage, asynchronous=True)
    assert "own time sets the pace" in usage_lines(data)[0]


@pytest.mark.parametrize("data", [study(share=0.9), study(seconds=3)])
def test_a_high_share_or_a_short_study_gets_no_advice(data):
    [line] = usage_lines(data)
    assert line.endswith(f"busy {data.busy_share:.0%} of the time.")
