"""Linear algebra on one thread, so that sums come out the same on any number of cores."""

from contextlib import AbstractContextManager
from functools import cache

import scipy.linalg  # noqa: F401 (it loads a BLAS of its own, which the controller has to find)
from threadpoolctl import ThreadpoolController


def one_thread() -> AbstractContextManager[object]:
    limiter: AbstractContextManager[object] = _controller().limit(limits=1)
    return limiter


@cache
def _controller() -> ThreadpoolController:
    """Looking through the loaded libraries takes as long as a small fit, so it is done once."""
    return ThreadpoolController()
