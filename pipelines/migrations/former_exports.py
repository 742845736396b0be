"""Keeping the export of a study that an earlier release began as it was."""

from shoptune.pipelines.storage.metadata import Metadata


def exports_contenders(stored: Metadata) -> bool:
    return stored.first_version >= 7
