"""Waiting for a condition rather than for a guessed time."""

import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

PATIENCE = 30.0  # Seconds. Generous, because only a failure waits it out.


class NetworkError(Exception):
    """The network could not be built, or did not do what was waited for."""


def wait_for(what: str, condition: Callable[[], T | None], timeout: float = PATIENCE) -> T:
    """Returns the first true value that `condition` gives."""
    deadline = time.monotonic() + timeout
    pause = 0.01
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise NetworkError(f"waited {timeout:g} s in vain for {what}")
        time.sleep(pause)
        pause = min(2 * pause, 0.2)
    return value
