"""Comparing two pieces of work on a machine whose speed drifts: time them in turn, and take the ratio in each round."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

Work = Callable[[], object]
Timer = Callable[[], float]


def seconds(work: Work, clock: Timer = time.process_time, at_least: float = 0.0) -> float:
    """The mean time of a call, over as many as fill `at_least` seconds."""
    start, calls = clock(), 0
    while not calls or clock() - start < at_least:
        work()
        calls += 1
    return (clock() - start) / calls


def timer(work: Work, clock: Timer = time.process_time, at_least: float = 0.3) -> Timer:
    """A timer of `work`, which is called once now so that no timing includes compiling."""
    work()
    return lambda: seconds(work, clock, at_least)


def shown(spent: float) -> str:
    """Three digits and a unit."""
    return f"{spent:.3g} s" if spent >= 1 else f"{1000 * spent:.3g} ms"


@dataclass(frozen=True)
class Comparison:
    """Each round's seconds for two pieces of work."""

    first: np.ndarray
    second: np.ndarray

    def cells(self) -> list[str]:
        """The two median times, and the median ratio of second to first with its range over the rounds."""
        ratios = np.percentile(self.second / self.first, [50, 0, 100])
        middle, low, high = (f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:#.3g}" for ratio in ratios)
        spread = f" ({low} to {high})" if len(self.first) > 1 else ""
        return [shown(float(np.median(self.first))), shown(float(np.median(self.second))), middle + spread]


def in_turn(first: Timer, second: Timer, rounds: int) -> Comparison:
    """Time both in each round. They swap places, so that a steady drift favours neither."""
    spent = [(second(), first())[::-1] if turn % 2 else (first(), second()) for turn in range(rounds)]
    return Comparison(*np.array(spent).T)
