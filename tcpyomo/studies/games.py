"""The rows of a sweep, when the instance holds a game."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from ..errors import InputError, warn
from ..games.game import Game, with_pinned
from ..games.plays import played
from ..gdp.engines.settings import Settings
from ..language.instance import Instance
from ..language.item import decision_names, varied
from ..solving.single import Session
from ..solving.solution import Solution
from ..tables.parallel import Runner, crash_message
from ..tables.question import Question
from ..units import DAYS_PER_YEAR

_NOTES = ("guarantee", "cross_check", "solver", "message")


def play_each(instance: Instance, question: Question, labels: pd.DataFrame, runner: Runner) -> pd.DataFrame:
    """A row for each line of `labels`, which says what is changed. A term that is swept is pinned."""
    game = Game.of(instance, **instance.game or {})
    Settings.of(**question.solver)  # a bad choice is no single row's fault
    changes = labels.to_dict("records")
    if "change_percent" in labels:
        changes = [{each["parameter"]: each["value"]} if each["parameter"] else {} for each in changes]
    solutions: dict[int, Solution] = {}
    for place, result in runner.run(partial(_play, game, question), list(enumerate(changes)), portable=False):
        if isinstance(result, BaseException):
            status = "invalid" if isinstance(result, InputError) else "failed"
            solutions[place] = Solution(status=status, message=crash_message(result))
        else:
            solutions[place], alarms = result
            for alarm in alarms:
                warn(alarm)
    item = instance.item
    decisions = [*game.terms, *instance.decide, *decision_names(type(item))[1:]]
    columns = [name for name in decisions if name not in labels]
    rows = [_row(solutions[place], columns, bool(instance.offers)) for place in range(len(labels))]
    table = pd.concat([labels, pd.DataFrame(rows)], axis=1)
    units = {name: each.unit for name, each in item.parameters.items()}
    objective = "joint_profit" if game.play == "joint" else "supplier_profit"
    table.attrs = {"units": units, "objective": objective, "items": False}
    return table


def _play(game: Game, question: Question, task: tuple[int, Mapping[str, Any]]) -> tuple[Solution, list[str]]:
    """One row's solution and its warnings, which another process could not show."""
    row, changes = task
    own = {name: value for name, value in changes.items() if "." not in name}
    item = varied(game.retailer.item, own, game.highest)
    retailer = replace(game.retailer, item=item, offers=question.offers_in(row))
    changed = Game.of(retailer, game.supplier, with_pinned(game.terms, own), game.play)
    session = Session(Settings.of(**question.solver), question.formulation)
    return played(changed, session), session.alarms


def _row(solution: Solution, decisions: Sequence[str], has_offers: bool) -> dict[str, Any]:
    row = {name: getattr(solution, name) for name in ("status", "objective", "cycle_time", "order_quantity")}
    row["cycle_days"] = solution.cycle_time * DAYS_PER_YEAR
    row |= {f"{party}_profit": solution.profits.get(party, math.nan) for party in ("supplier", "retailer")}
    row |= {name: solution.decisions.get(name, math.nan) for name in decisions}
    return row | {name: getattr(solution, name) for name in ("regime", *["offer"] * has_offers, *_NOTES)}
