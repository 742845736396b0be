"""Keeping SQLite files sound on a file system that several hosts share.

SQLite's write-ahead log needs memory that all readers share, and so one host. Its rollback journal
needs only locks, but they must hold among the hosts.
"""

import os
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import psutil

ONE_HOST = "SHOPTUNE_ONE_HOST"
BUSY_SECONDS = 60
# What the names of a database's files add to its own.
FILE_ENDINGS = ("-wal", "-shm", "-journal", "")

_WITH_LOCKS = """
    9p ceph cifs fuse.ceph-fuse fuse.glusterfs fuse.juicefs gfs2 gpfs lustre nfs nfs4 ocfs2 panfs
    smb3 smbfs virtiofs wekafs
"""
_WITHOUT_LOCKS = """
    afs beegfs davfs fuse.blobfuse fuse.blobfuse2 fuse.gcsfuse fuse.mountpoint-s3 fuse.rclone
    fuse.s3fs fuse.sshfs
"""
_LOCAL_LOCKS = """
    local_lock=all local_lock=flock local_lock=posix localflock localflocks nobrl noflock nolock
"""


class _Mount(NamedTuple):
    kind: str
    options: list[str]

    @property
    def is_shared(self) -> bool:
        return self.kind in (_WITH_LOCKS + _WITHOUT_LOCKS).split()


def journal_mode(path: Path) -> str:
    return "DELETE" if _mount_of(path).is_shared else "WAL"


def use_safe_journal(path: Path) -> None:
    """Give a database the journal that suits the place to which it may have been moved."""
    with closing(sqlite3.connect(path, timeout=BUSY_SECONDS)) as database:
        database.execute(f"PRAGMA journal_mode={journal_mode(path)}")


def leave_wal_mode_if_shared(path: Path) -> None:
    """Make a database safe that began on a local disk, or under an earlier release.

    A damaged one is left to whoever reads it, who knows whether it can be made again.
    """
    if path.exists() and _mount_of(path).is_shared:
        try:
            use_safe_journal(path)
        except sqlite3.DatabaseError as error:
            if not is_damage(error):
                raise


def is_damage(error: Exception) -> bool:
    """Whether an error comes of a file's content, and not of a lock, a right or a full disk."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF  # the other bits tell the details
    return code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def why_unsafe(folder: Path) -> str | None:
    """Return the reason why no database should be written in a folder, if there is one."""
    mount = _mount_of(folder)
    local = [option for option in mount.options if option in _LOCAL_LOCKS.split()]
    if os.environ.get(ONE_HOST) or not mount.is_shared:
        return None
    if not local and mount.kind not in _WITHOUT_LOCKS.split():
        return None
    how = f", mounted with {local[0]}" if local else ""
    return (
        f"{folder} is on a network file system ({mount.kind}{how}) whose locks may not reach other "
        "hosts, so even reading the ledger from one of them could corrupt it. Choose a folder on "
        f"a local disk, or set {ONE_HOST}=1 if only one host at a time will open it"
    )


def _mount_of(path: Path) -> _Mount:
    """Of the mounts above a path take the deepest, and of those in one place the last."""
    place = path.resolve()
    above = [m for m in psutil.disk_partitions(all=True) if place.is_relative_to(m.mountpoint)]
    if not above:
        return _Mount("", [])
    mount = max(reversed(above), key=lambda each: len(each.mountpoint))
    return _Mount(mount.fstype, mount.opts.split(","))
