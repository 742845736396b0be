"""A study keeps the defaults that it began with, whatever a later release makes of them."""

from functools import partial

import pytest
from pinned_studies import PARAMETERS, noisy
from support import timeless

import shoptune
from shoptune.pipelines.storage.ledger import Ledger


@pytest.fixture
def begun(tmp_path):
    """A study as a release would have stored it that had a width of 4, and no key `capping`."""
    options = {"out": tmp_path, "workers": 0, "tracking_uri": "none", "progress": False}
    run = partial(shoptune.tune, noisy, parameters=PARAMETERS, instances=["a"], **options)
    run(runs=10, changes={"search.width": 4, "confirm.seeds": 2})
    with Ledger(tmp_path) as ledger:
        settings, resolved = ledger.metadata.settings, ledger.metadata.resolved
        del settings["search"], resolved["search"]["capping"]
        ledger.update_metadata(settings=settings, resolved=resolved)
    return run


def test_a_default_that_has_changed_since_is_kept(begun, tmp_path):
    def runs_with(width):
        changes, out = {"search.width": width, "confirm.seeds": 2}, tmp_path / f"width-{width}"
        begun(runs=10, changes=changes, out=out)
        return timeless(begun(runs=40, changes=changes, out=out).frame())

    runs = timeless(begun(runs=40, changes={"confirm.seeds": 2}).frame())
    assert runs.equals(runs_with(4))
    assert not runs.equals(runs_with(None))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"search.width": 12, "confirm.seeds": 2}, "search.width was 4 and is now 12"),
        ({"search.capping": False, "confirm.seeds": 2}, "search.capping was not set"),
        ({}, "confirm.seeds was 2 and is now not set"),
    ],
)
def test_a_key_that_the_user_changes_is_still_refused(begun, changes, message):
    with pytest.raises(ValueError, match=message):
        begun(runs=10, changes=changes)
