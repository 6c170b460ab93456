"""What every solver is told, beside its program."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any


@dataclass(frozen=True)
class Request:
    options: Mapping[str, Any]
    deadline: float  # in monotonic time
    tee: bool = False

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def with_options(self, options: Mapping[str, Any]) -> "Request":
        """These win over its own."""
        return replace(self, options={**self.options, **options})
