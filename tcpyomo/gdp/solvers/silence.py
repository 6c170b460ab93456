"""Keeping a solver quiet, while whatever the program's other threads print still comes out."""

import contextlib
import logging
import os
import re
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from typing import Any, TextIO

_DESCRIPTOR = threading.Lock()  # so that two threads cannot restore it in the wrong order


class _Fork:
    """Stands in for a standard stream, and sends what one thread writes elsewhere."""

    def __init__(self, stream: Any) -> None:
        self.stream = stream
        self.targets: dict[int, TextIO] = {}  # by thread

    def write(self, text: str) -> int:
        return self.targets.get(threading.get_ident(), self.stream).write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


# Kept after use: `print` in another thread holds its stream without owning it, and would crash.
_forks: dict[str, _Fork] = {}


@contextlib.contextmanager
def diverted(name: str, target: TextIO) -> Iterator[None]:
    """Send what this thread writes to Python's "stdout" or "stderr" to the target. Callers hold one lock."""
    stream, thread = getattr(sys, name), threading.get_ident()
    if stream is None:
        yield
        return
    fork = stream if isinstance(stream, _Fork) else _forks.get(name)
    if fork is None or (fork is not stream and fork.stream is not stream):
        fork = _forks[name] = _Fork(stream)
    before = fork.targets
    fork.targets = {**before, thread: target}
    setattr(sys, name, fork)
    try:
        yield
    finally:
        fork.targets = before
        if getattr(sys, name) is fork:
            setattr(sys, name, stream)


@contextlib.contextmanager
def without_log(package: str, when: Callable[[], bool] = lambda: True) -> Iterator[None]:
    """Drop what a package logs from this thread."""
    thread = threading.get_ident()

    def is_wanted(record: logging.LogRecord) -> bool:
        return not (threading.get_ident() == thread and record.name.partition(".")[0] == package and when())

    handlers = [*logging.getLogger(package).handlers, *logging.root.handlers]
    for handler in handlers:
        handler.addFilter(is_wanted)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(is_wanted)


@contextlib.contextmanager
def sifted(descriptor: int, unwanted: re.Pattern[bytes], caught: list[str]) -> Iterator[None]:
    """Hold what compiled code writes past Python, and pass it on. The unwanted goes to `caught` instead."""
    with _DESCRIPTOR, tempfile.TemporaryFile("a+b") as held:
        try:
            original = os.dup(descriptor)
        except OSError:  # the process has no such stream
            yield
            return
        os.dup2(held.fileno(), descriptor)
        try:
            yield
        finally:
            os.dup2(original, descriptor)
            held.seek(0)
            text = held.read()
            caught += [match[0].decode(errors="replace").strip() for match in unwanted.finditer(text)]
            with open(original, "wb") as stream:
                stream.write(unwanted.sub(b"", text))
