"""Calling a CasADi solver on arrays: in this process, or in one that can be stopped."""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import casadi
import numpy as np

Answer = tuple[dict[str, np.ndarray], dict[str, Any]]  # the solver's outputs, and its statistics
_HANDOVER = 0.5  # seconds


class Compiled:
    """A solver that works on arrays in place, which spares CasADi's conversion of each argument."""

    def __init__(self, function: Any) -> None:
        self._function = function  # the buffer does not keep it alive
        self._buffer, self._evaluate = function.buffer()
        self._inputs = {name: np.zeros(function.nnz_in(name)) for name in function.name_in()}
        self._outputs = {name: np.zeros(function.nnz_out(name)) for name in function.name_out()}
        for attach, arrays in ((self._buffer.set_arg, self._inputs), (self._buffer.set_res, self._outputs)):
            for place, array in enumerate(arrays.values()):
                attach(place, array.data)

    def call(self, inputs: Mapping[str, Any]) -> Answer:
        for name, values in inputs.items():
            self._inputs[name][:] = values
        try:
            self._evaluate()
        except SystemError as error:  # how Ctrl-C comes out of CasADi
            raise error.__cause__ or error from None
        return {name: array.copy() for name, array in self._outputs.items()}, self._buffer.stats()


class Recipe(NamedTuple):
    """What a solver is set up from. On a large problem that takes seconds, and cannot be stopped."""

    name: str
    problem: Any  # a CasADi function from x and p to f and g
    settings: dict[str, Any]

    def compile(self) -> Compiled:
        return Compiled(casadi.nlpsol(self.name, self.name, self.problem, self.settings))


def call_apart(recipe: Recipe, inputs: Mapping[str, Any], deadline: float, tee: bool) -> Answer | None:
    """None if it gives no answer by that monotonic time. Raises RuntimeError if the solver crashes."""
    deadline = min(deadline, time.monotonic() + 1e6)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "solve.pickle"
        path.write_bytes(pickle.dumps((tuple(recipe), inputs)))
        command, pipe = [sys.executable, "-P", __file__, str(path)], subprocess.PIPE
        with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True, errors="replace") as process:
            try:
                output, errors = _wait(process, deadline)
            finally:
                process.kill()
        if tee:
            sys.stdout.write(output)
        if process.returncode and time.monotonic() < deadline:
            raise RuntimeError(errors.strip() or "the solver's process died")
        return None if process.returncode else pickle.loads(path.read_bytes())


def _wait(process: "subprocess.Popen[str]", deadline: float) -> tuple[str, str]:
    """At the deadline, interrupt the solver, which then hands over the best point that it has."""
    with contextlib.suppress(subprocess.TimeoutExpired):
        return process.communicate(timeout=max(deadline - time.monotonic(), 0))
    if os.name != "nt":
        process.send_signal(signal.SIGINT)
    with contextlib.suppress(subprocess.TimeoutExpired):
        return process.communicate(timeout=_HANDOVER)
    process.kill()
    return process.communicate()


if __name__ == "__main__":
    exchange = Path(sys.argv[1])
    parts, given = pickle.loads(exchange.read_bytes())
    exchange.write_bytes(pickle.dumps(Recipe(*parts).compile().call(given)))
    sys.stdout.flush()
    os._exit(0)  # at once: tidying up a large solver takes time that the caller does not have
