"""The process that carries out one request, so that a study can be stopped or crash on its own."""

import json
import logging
import os
import signal
import sys
import threading
from pathlib import Path

from shoptune.pipelines.backends.workers import Placement
from shoptune.pipelines.errors import BAD_INPUT, FAILURES
from shoptune.pipelines.execution.session_options import SessionOptions
from shoptune.pipelines.service.requests import (
    ERROR,
    LOG_FORMAT,
    OUT,
    RESULT,
    StudyRequest,
    write_result,
)
from shoptune.pipelines.workflows.rerun import rerun
from shoptune.pipelines.workflows.run_study import run_study


def _carry_out(folder: Path, address: str, uri: str) -> None:
    request = StudyRequest.read(folder)
    if request.rerun_of:
        source = folder.parent / request.rerun_of / OUT
        result = rerun(source, top=request.top, address=address, tracking_uri=uri).to_dict()
        (folder / RESULT).write_text(json.dumps(result))
    else:
        options = SessionOptions(Placement(address=address), uri)
        write_result(folder / RESULT, run_study(request.checked(folder, options)))


def _die_with_the_service() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def _main(folder: Path, address: str) -> int:
    threading.Thread(target=_die_with_the_service, daemon=True).start()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    logging.basicConfig(format=LOG_FORMAT)
    logging.getLogger("shoptune").setLevel(logging.INFO)
    try:
        _carry_out(folder, address, os.environ.pop("SHOPTUNE_STORE"))
    except BAD_INPUT + FAILURES as error:
        (folder / ERROR).write_text(str(error), encoding="utf-8")
    except KeyboardInterrupt:
        pass
    else:
        return 0
    return 1


if __name__ == "__main__":
    sys.exit(_main(Path(sys.argv[1]), sys.argv[2]))
