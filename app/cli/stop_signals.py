"""Taking a request to end, or the loss of the terminal, as Ctrl-C."""

import math
import signal
import time

# `timeout` signals its command and then the whole group, and a terminal and its shell both send
# a hang-up. The second signal must not break off the cleaning up that the first began.
ECHO_SECONDS = 10


def interrupt_on_stop_signals() -> None:
    last = -math.inf

    def interrupt(*_: object) -> None:
        nonlocal last
        if time.monotonic() - last > ECHO_SECONDS:
            last = time.monotonic()
            raise KeyboardInterrupt

    signal.signal(signal.SIGTERM, interrupt)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # which nohup asks for
        signal.signal(signal.SIGHUP, interrupt)
