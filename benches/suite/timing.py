"""The rule for repeats, which is the same for disos and for its peers."""

from collections.abc import Callable
from typing import Protocol, TypeVar

REPEATS = 5
# Past this many seconds in all, noise is too small a share to be worth another run.
REPEAT_BUDGET = 2.0


class Timed(Protocol):
    @property
    def seconds(self) -> float: ...

    @property
    def repeatable(self) -> bool: ...


T = TypeVar("T", bound=Timed)


def best(measure: Callable[[], T]) -> T:
    runs = [measure()]
    while runs[-1].repeatable and len(runs) < REPEATS and sum(run.seconds for run in runs) < REPEAT_BUDGET:
        runs.append(measure())
    return min((run for run in runs if run.repeatable), key=lambda run: run.seconds, default=runs[0])
