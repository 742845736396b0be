"""The process that copies a ledger into MLflow, so that logging holds up no run.

It follows the ledger until a line comes on standard input, and then catches up and exits. If its
input closes instead, it exits at once.
"""

import os
import sys
import threading
from pathlib import Path

from filelock import FileLock

from shoptune.pipelines.storage.ledger import RESULTS, Ledger
from shoptune.pipelines.storage.mlflow_entries import STUDY, MlflowEntryBuilder, config_key, run_key
from shoptune.pipelines.storage.mlflow_ids import RUN_IDS_FILE, MlflowRunIds
from shoptune.pipelines.storage.totals import config_totals
from shoptune.tracker.writer import Writer

BATCH = 250
POLL_SECONDS = 0.3
RETRY_SECONDS = 3


class MlflowSync:
    def __init__(self, ledger: Ledger, run_ids: MlflowRunIds, uri: str) -> None:
        self._ledger, self._run_ids, self._entries = ledger, run_ids, MlflowEntryBuilder(ledger)
        self._writer = Writer(
            uri,
            ledger.metadata.experiment or ledger.metadata.name,
            namespace=ledger.metadata.uid,
            adopt=None if STUDY in run_ids.all() else os.environ.get("MLFLOW_RUN_ID"),
        )
        ids = run_ids.all()
        if STUDY in ids and not self._writer.holds(ids[STUDY]):
            run_ids.forget()
            ids = {}
        self._last = max((int(key[4:]) for key in ids if key.startswith("run/")), default=0)
        self._parents = {key: id_ for key, id_ in ids.items() if not key.startswith("run/")}

    def catch_up(self) -> None:
        """Write the runs that MLflow lacks. A study shows there from its first good run on."""
        if STUDY not in self._parents and not self._ledger.has_good_run():
            return
        while records := self._ledger.arrivals(after=self._last, limit=BATCH):
            batch = {} if STUDY in self._parents else {STUDY: self._entries.study()}
            for record in records:
                key = config_key(record.slot.config)
                if key not in self._parents and key not in batch:
                    batch[key] = self._entries.configuration(record)
                batch[run_key(record.id)] = self._entries.run(record)
            ids = self._writer.write(list(batch.values()), self._parents)
            self._run_ids.add(ids | {"experiment": self._writer.experiment_id})
            self._parents |= {key: id_ for key, id_ in ids.items() if not key.startswith("run/")}
            self._last = records[-1].id

    def conclude(self) -> None:
        """Add the results to the study's run, and each configuration's totals to its own."""
        conclusion = self._entries.conclusion(self._parents) if STUDY in self._parents else None
        if conclusion is None or self._parents.get("concluded") == str(conclusion.ended):
            return
        totals = config_totals(self._ledger).items()
        by_id = {self._parents[config_key(number)]: sums for number, sums in totals}
        self._writer.add_metrics(by_id, conclusion.started)
        if (results := self._ledger.folder / RESULTS).is_dir():
            self._writer.attach(self._parents[STUDY], results)
        self._writer.update(self._parents[STUDY], conclusion)
        self._run_ids.add({"concluded": str(conclusion.ended)})


def follow(folder: Path, uri: str, finishing: threading.Event) -> None:
    """Copy until told to finish. A store that fails is tried again, for the last time then."""
    with (
        FileLock(folder / f"{RUN_IDS_FILE}.lock"),
        Ledger(folder) as ledger,
        MlflowRunIds(folder, uri) as run_ids,
    ):
        while True:
            last_try = finishing.is_set()
            try:
                sync = MlflowSync(ledger, run_ids, uri)
                while not finishing.is_set():
                    sync.catch_up()
                    finishing.wait(POLL_SECONDS)
                sync.catch_up()
                sync.conclude()
            except Exception:
                if last_try:
                    raise
                finishing.wait(RETRY_SECONDS)
            else:
                return


def _main() -> None:
    uri, finishing = os.environ["MLFLOW_TRACKING_URI"], threading.Event()

    def listen() -> None:
        while os.read(sys.stdin.fileno(), 1):
            finishing.set()
        os._exit(1)

    os.nice(5)  # runs come first
    threading.Thread(target=listen, daemon=True).start()
    try:
        follow(Path(sys.argv[1]), uri, finishing)
    except Exception as error:
        print(" ".join(str(error).split())[:300], flush=True)
        os._exit(1)
    os._exit(0)


if __name__ == "__main__":
    _main()
