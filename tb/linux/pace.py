"""Lets the real time between a program's calls pass on a simulated bus."""

import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager


class Pace:
    """Calls `wait` with the seconds that a program spent between calls, however it spent them.

    Simulating a call takes far longer than the call would. That time is withheld while a single
    caller has the bus, so that it does not stand in for a missing delay. It is made up when the
    caller changes, as the newcomer may have been sleeping through it.
    """

    def __init__(
        self, wait: Callable[[float], None], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._wait, self._clock = wait, clock
        self._mark, self._withheld = clock(), 0.0
        self._caller: Hashable = None

    def _lap(self) -> float:
        before, self._mark = self._mark, self._clock()
        return self._mark - before

    @contextmanager
    def call(self, caller: Hashable) -> Iterator[None]:
        """Surrounds each call by `caller`. The calls of different callers may overlap."""
        owed = self._lap()
        if caller != self._caller:
            owed, self._withheld = owed + self._withheld, 0.0
        self._caller = caller
        self._wait(owed)
        try:
            yield
        finally:
            self._withheld += self._lap()
            self._caller = caller
