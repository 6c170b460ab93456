"""Many instances through Pyomo, in batches that each build a model once."""

import threading
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..errors import warn
from ..gdp.engines.choices import is_portable
from ..gdp.engines.settings import Settings
from ..language.instance import Instance
from ..solving.single import Session
from ..solving.solution import Solution
from .parallel import Runner, crash_message

_BATCH = 8


class Job:
    """How to solve a batch. It travels to workers, and keeps its session while it stays in one thread."""

    def __init__(self, solver: Mapping[str, Any], formulation: str | None, walk: bool) -> None:
        self.arguments = dict(solver), formulation, walk
        self._local = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, self.arguments

    @property
    def session(self) -> Session:
        if not hasattr(self._local, "session"):
            solver, formulation, walk = self.arguments
            self._local.session = Session(Settings.of(**solver), formulation, reuse=True, walk=walk)
        return self._local.session

    def __call__(self, instances: Sequence[Instance]) -> list[tuple[Solution, list[str]]]:
        results = []
        for instance in instances:
            alarms = self.session.alarms = list[str]()
            try:
                results.append((self.session.solve(instance), alarms))
            except Exception as error:  # one row must not cost the others their results
                results.append(_crashed(error))
        return results


def _crashed(error: BaseException) -> tuple[Solution, list[str]]:
    return Solution(status="failed", message=crash_message(error)), [crash_message(error)]


def solve_all(instances: Sequence[Instance], job: Job, runner: Runner) -> Iterator[tuple[int, Solution]]:
    """Each instance's place and solution. One warning at the end stands for all that were raised."""
    portable = is_portable(vars(job.session.settings))
    size = max(min(_BATCH, len(instances) // 8), 1)
    batches = [instances[start : start + size] for start in range(0, len(instances), size)]
    raised = []
    for number, results in runner.run(job, batches, portable, [len(batch) for batch in batches]):
        if isinstance(results, BaseException):
            results = [_crashed(results)] * len(batches[number])
        for place, (solution, alarms) in enumerate(results, number * size):
            raised += alarms[:1]
            yield place, solution
    if raised:
        warn(
            f"{len(raised)} of {len(instances)} solves have a warning in `message`. One of them: {raised[0]}"
        )
