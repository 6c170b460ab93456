"""Stopping Python code that never looks at the clock, such as a Pyomo transformation of a large model."""

import ctypes
import math
import sys
import threading
from collections.abc import Callable
from typing import TypeVar

from .silence import without_log

Result = TypeVar("Result")
_AGAIN = 0.25  # seconds until the next try, in case the work has swallowed the exception


class _OutOfTime(BaseException):
    """Like Ctrl-C, it passes through `except Exception`."""


def in_time(seconds: float, work: Callable[[], Result]) -> Result | None:
    """The work's result; None if it was stopped. It must change nothing that outlives it.

    A thread raises an exception in this one. A signal would work in the main thread only, and not on Windows.
    """
    if seconds <= 0:
        return None
    if math.isinf(seconds):
        return work()
    # Pyomo logs any exception that passes through a component's construction as an error.
    with without_log("pyomo", when=lambda: sys.exc_info()[0] is _OutOfTime):
        return _watched(seconds, work)


def _watched(seconds: float, work: Callable[[], Result]) -> Result | None:
    target, done, stopping = ctypes.c_ulong(threading.get_ident()), threading.Event(), threading.Lock()
    working = True

    def watch() -> None:
        wait = min(seconds, threading.TIMEOUT_MAX)
        while not done.wait(wait):
            with stopping:
                if working:
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(target, ctypes.py_object(_OutOfTime))
            wait = _AGAIN

    try:
        try:
            threading.Thread(target=watch, daemon=True).start()
            return work()
        finally:
            working = False
            with stopping:  # an exception that is on its way arrives here at the latest
                done.set()
    except _OutOfTime:
        done.set()
        return None
