"""The proof harness can fail."""

import pytest
from amaranth import Module, Signal
from amaranth.hdl import Assert, Cover
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from support.formal import PROVED, prove


class Counter(wiring.Component):
    """Counts from 0 to 40, over and over."""

    step: In(1)

    def __init__(self, never, sometimes):
        self.never, self.sometimes = never, sometimes
        super().__init__()

    def elaborate(self, platform):
        m, count = Module(), Signal(6)
        m.d.sync += count.eq((count + self.step) % 41)
        m.d.comb += [Assert(count != self.never), Cover(count == self.sometimes)]
        return m


@pytest.mark.parametrize(
    ("never", "sometimes", "verdict"),
    [(41, 40, PROVED), (40, 39, ("FAIL", "covered")), (41, 42, ("proved", "not reached: PASS"))],
)
def test_verdicts(never, sometimes, verdict, tmp_path):
    assert prove(Counter(never, sometimes), tmp_path) == verdict
