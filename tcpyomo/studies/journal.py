"""A comparison's rows on disk: a CSV file that grows as runs finish, and from which a study resumes."""

import csv
import io
import os
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ..errors import InputError
from ..files.disk import PathLike, check_output, decode, read_bytes, replacing

_FIRST = ("instance", "model", "method", "formulation", "status", "verdict", "guarantee", "reference")
NUMBER_COLUMNS = (
    "objective", "known_objective", "error", "solver_objective", "bound", "gap", "sense",
    "build_seconds", "solve_seconds", "variables", "constraints", "disjuncts",
)  # fmt: skip
COLUMNS = (*_FIRST, *NUMBER_COLUMNS, "solver", "versions", "message", "run")


class Journal:
    """`rows` holds the finished runs by their `run` key. With no path, nothing is saved."""

    def __init__(self, path: PathLike | None) -> None:
        self.path = None if path is None else check_output(path)
        self.rows: dict[str, dict[str, Any]] = {}
        if self.path is None:
            return
        if self.path.suffix.lower() != ".csv":
            raise InputError(
                f"The output {self.path} has another ending than .csv, which a study needs to resume."
            )
        if self.path.exists() and self.path.stat().st_size:
            self._read()
        self.rewrite()

    def _read(self) -> None:
        assert self.path is not None
        data = read_bytes(self.path, 256)
        try:
            # What follows the last line end is a row that an interruption cut short.
            reader = csv.DictReader(io.StringIO(decode(data[: data.rfind(b"\n") + 1], self.path, "utf-8")))
            if tuple(reader.fieldnames or ()) != COLUMNS:
                raise ValueError
            for row in reader:
                self.rows[row["run"]] = {
                    n: float(row[n] or "nan") if n in NUMBER_COLUMNS else row[n] for n in COLUMNS
                }
        except (ValueError, csv.Error):
            raise InputError(
                f"{self.path} exists, and is not a comparison as it was saved. Give another name."
            ) from None

    def add(self, row: Mapping[str, Any]) -> None:
        self.rows[row["run"]] = dict(row)
        if self.path:
            with self.path.open("a", encoding="utf-8", newline="") as file:
                self.frame([row["run"]]).to_csv(file, header=False, index=False)
                file.flush()
                os.fsync(file.fileno())

    def frame(self, runs: Sequence[str]) -> pd.DataFrame:
        return pd.DataFrame([self.rows[run] for run in runs], columns=COLUMNS).astype(
            dict.fromkeys(NUMBER_COLUMNS, float)
        )

    def rewrite(self) -> None:
        if self.path:
            with replacing(self.path) as temporary:
                self.frame(list(self.rows)).to_csv(temporary, index=False)
