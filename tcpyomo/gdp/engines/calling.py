"""Calling a CasADi solver on arrays: in this process, or in one that can be stopped."""

import pickle
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

Answer = tuple[dict[str, np.ndarray], dict[str, Any]]  # the solver's outputs, and its statistics


class Compiled:
    """A solver that works on arrays in place, which spares CasADi's conversion of each argument."""

    def __init__(self, function: Any) -> None:
        self.function = function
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

    def call_apart(self, inputs: Mapping[str, Any], seconds: float, tee: bool) -> Answer | None:
        """None if the time runs out. Raises RuntimeError if the solver crashes, as `call` does."""
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "solve.pickle"
            path.write_bytes(pickle.dumps((self.function, inputs)))
            try:
                command = [sys.executable, "-P", __file__, str(path)]
                done = subprocess.run(command, capture_output=True, text=True, timeout=seconds)
            except subprocess.TimeoutExpired:
                return None
            if tee:
                sys.stdout.write(done.stdout)
            if done.returncode:
                raise RuntimeError(done.stderr.strip() or "the solver's process died")
            return pickle.loads(path.read_bytes())


if __name__ == "__main__":
    exchange = Path(sys.argv[1])
    solver, given = pickle.loads(exchange.read_bytes())
    exchange.write_bytes(pickle.dumps(Compiled(solver).call(given)))
