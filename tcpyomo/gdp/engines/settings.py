"""The choice of method and solvers for a solve, and the clock that limits it."""

import contextlib
import copy
import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from ...errors import InputError, require_known, shown
from ...units import lone_number
from .choices import METHODS, PROVERS, ROLES
from .discovery import HOW_TO_INSTALL, describe_package
from .engines import Engine, find_engine

GRACE = 0.3  # seconds past the time limit in which a last point may be checked
_ROLES_OF = {"enumerate": ROLES[:1], "loa": ROLES[:2], "global": (ROLES[0], ROLES[3])}


@dataclass
class Settings:
    method: str = "enumerate"
    time_limit: float = 60.0
    nlp_solver: Any = None
    mip_solver: Any = None
    minlp_solver: Any = None
    global_solver: Any = None
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    tee: bool = False

    @classmethod
    def of(cls, **given: Any) -> "Settings":
        for name in given:
            require_known("solver setting", name, [each.name for each in fields(cls)])
        return cls(**{name: value for name, value in given.items() if value is not None})

    def __post_init__(self) -> None:
        require_known("method", self.method, METHODS)
        self.time_limit = lone_number("time_limit", self.time_limit)
        if not self.time_limit > 0:
            raise InputError(f"time_limit = {shown(self.time_limit)} is not a time. Give seconds above 0.")
        if not isinstance(self.options, Mapping) or not all(
            isinstance(o, Mapping) for o in self.options.values()
        ):
            raise InputError(
                f"options = {shown(self.options)} must be grouped by role: {{'nlp_solver': {{'tol': 1e-8}}}}."
            )
        for role in self.options:
            require_known("solver role", role, ROLES)
        self._engines: dict[str, Engine] = {}
        self.deadline = math.inf
        # A missing solver is reported before any work is done.
        for role in _ROLES_OF.get(self.method, (ROLES[0], ROLES[2])):
            if role != "global_solver" or not self.prover:
                self.engine(role)
        if self.prover == "maingo" and describe_package("MAiNGO", "maingopy") is None:
            command = HOW_TO_INSTALL["maingo"]
            raise InputError(f"global_solver = {self.global_solver!r} is missing. Install it: {command}")

    @property
    def prover(self) -> str | None:
        """The global solver, if it is one that is called directly: "scip" or "maingo"."""
        return PROVERS.get(self.global_solver) if isinstance(self.global_solver, str | None) else None

    def engine(self, role: str) -> Engine:
        if role not in self._engines:
            self._engines[role] = find_engine(role, getattr(self, role), self.options.get(role, {}), self.tee)
        return self._engines[role]

    def start_clock(self) -> None:
        self.deadline = time.monotonic() + self.time_limit

    @contextlib.contextmanager
    def sooner(self, share: float, seconds: float = math.inf, unless: bool = False) -> Iterator[None]:
        """Allow a step only a share of the time that is left, and at most so many seconds."""
        deadline = self.deadline
        if not unless:
            self.deadline = min(deadline, time.monotonic() + min(share * self.seconds_left, seconds))
        try:
            yield
        finally:
            self.deadline = deadline

    def with_method(self, method: str) -> "Settings":
        """The same solvers and the same clock."""
        other = copy.copy(self)
        other.method = method
        return other

    def with_grace(self) -> "Settings":
        """The same solvers, with a moment past the time limit."""
        other = copy.copy(self)
        other.deadline += GRACE
        return other

    def with_scip(self) -> "Settings":
        """The same clock, and the default global solver."""
        other = copy.copy(self)
        other.global_solver, other.options = None, {**self.options, "global_solver": {}}
        return other

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()
