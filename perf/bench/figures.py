"""What the benchmark measures, and how it takes turns."""

import statistics
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Figure:
    """One quantity, with a sample from each repeat."""

    key: str
    title: str
    unit: str
    samples: list[float]
    at_least: float | None = None
    at_most: float | None = None

    @property
    def median(self) -> float:
        return statistics.median(self.samples)

    @property
    def goal(self) -> str:
        """Empty if there is none."""
        bounds = [
            f"{sign} {bound:g}" for sign, bound in ((">=", self.at_least), ("<=", self.at_most)) if bound is not None
        ]
        return ", ".join(bounds)

    @property
    def is_met(self) -> bool:
        too_low = self.at_least is not None and self.median < self.at_least
        return not too_low and (self.at_most is None or self.median <= self.at_most)


def interleave(repeats: int, trials: Mapping[str, Callable[[], T]]) -> dict[str, list[T]]:
    """Runs the trials in turn, so that a busy moment of the machine hits them all.

    Every other repeat takes them backwards, which cancels a steady drift if the repeats are even in number. Each
    such pair starts one trial further on, so that none is always first, or always in the middle.
    """
    results: dict[str, list[T]] = {name: [] for name in trials}
    for repeat in range(repeats):
        order = deque(trials)
        order.rotate(-(repeat // 2))
        for name in reversed(order) if repeat % 2 else order:
            results[name].append(trials[name]())
            print(".", end="", flush=True)
    return results


def ratios(ours: Iterable[float], theirs: Iterable[float], scale: float = 1) -> list[float]:
    """Repeat by repeat."""
    return [scale * one / other for one, other in zip(ours, theirs, strict=True)]


def scaled(samples: Iterable[float], scale: float) -> list[float]:
    return [scale * sample for sample in samples]
