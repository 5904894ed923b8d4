"""numba's "workqueue" threading layer aborts the process if two threads use it at once."""

import contextlib
import threading

import numba

WORKQUEUE_LOCK = threading.RLock()


def has_workqueue() -> bool:
    with contextlib.suppress(ValueError):  # no parallel code has been loaded
        return bool(numba.threading_layer() == "workqueue")
    return False
