"""Constrained clock domains, and the system clock of a board with its start-up delay."""

from typing import Any

from amaranth import ClockDomain, Const, Instance, Module, Signal, Value
from amaranth.lib import cdc, io, wiring
from amaranth.lib.wiring import In, Out

from panelemu.boards.catalog import Board
from panelemu.boards.pll import Ecp5Pll, Ice40Pll, Output, Pll
from panelemu.rtl.errors import InputError
from panelemu.rtl.timing import cycles_covering

SYSTEM_HZ = {"ice40": 48e6, "ecp5": 100e6}
CLOCK_PREFIX = "clock_"
# An iCE40's block RAM reads as zero for about 3 us after configuration.
STARTUP_TIME = 15e-6
# Dividers cannot make the system clock exactly from every oscillator. It is never made slower.
_EXCESS = 0.05


def constrain(m: Module, platform: Any, name: str, clock: Value, hz: float) -> Signal:
    """`clock`, to be checked at `hz` and reported as `name`. A build fails on any other clock."""
    net = Signal(name=CLOCK_PREFIX + name, attrs={"keep": 1})
    m.d.comb += net.eq(clock)
    platform.add_clock_constraint(net, hz)
    return net


def add_domain(m: Module, platform: Any, name: str, clock: Value, hz: float) -> None:
    """Give `m` the constrained domain `name`. As in simulation, it has no reset."""
    domain = ClockDomain(name, reset_less=True)
    m.domains += domain
    m.d.comb += domain.clk.eq(constrain(m, platform, name, clock, hz))


class Startup(wiring.Component):
    """`ready` is high once the asynchronous `locked` has been high for `STARTUP_TIME`.

    It falls within three cycles of `locked`.
    """

    locked: In(1)
    ready: Out(1)

    def __init__(self, *, clock_hz: float) -> None:
        self._cycles = cycles_covering(STARTUP_TIME, clock_hz)
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        locked = Signal()
        m.submodules.synchronizer = cdc.FFSynchronizer(self.locked, locked)
        count = Signal((self._cycles - 1).bit_length() + 1)
        m.d.comb += self.ready.eq(count[-1])
        with m.If(~locked):
            m.d.sync += count.eq(0)
        with m.Elif(~self.ready):
            m.d.sync += count.eq(count + 1)
        return m


def _wanted(board: Board) -> Output:
    return Output(SYSTEM_HZ[board.family], excess=_EXCESS)


def system_hz(board: Board) -> float:
    """The frequency of the system clock: the oscillator's if that will do, or else a PLL's."""
    if _wanted(board).accepts(board.oscillator_hz):
        return board.oscillator_hz
    kind = Ice40Pll if board.family == "ice40" else Ecp5Pll
    try:
        return kind.solve(board.oscillator_hz, [_wanted(board)]).hz[0]
    except InputError as error:
        raise InputError(f"{board.name}: its oscillator will not do: {error}") from None


def add_system_clock(m: Module, platform: Any, board: Board) -> Signal:
    """Give `m` the domain `sync`, at `system_hz(board)`. Returns `Startup.ready`."""
    hz, wanted = system_hz(board), [_wanted(board)]
    m.submodules.startup = startup = Startup(clock_hz=hz)
    pll: Pll
    if hz == board.oscillator_hz:
        clock, locked = _oscillator(m, platform), Const(1)
    else:
        if board.family == "ice40" and board.settings.pll_pad and board.oscillator_pins:
            pad = platform.request(platform.default_clk, dir="-").io
            pll = Ice40Pll(board.oscillator_hz, wanted, pad=pad)
        else:
            pll = (Ice40Pll if board.family == "ice40" else Ecp5Pll)(board.oscillator_hz, wanted)
            m.d.comb += pll.reference.eq(_oscillator(m, platform))
        m.submodules.system_pll = pll
        clock, locked = pll.clocks[0], pll.locked
    add_domain(m, platform, "sync", clock, hz)
    m.d.comb += startup.locked.eq(locked)
    return startup.ready


def _oscillator(m: Module, platform: Any) -> Value:
    if platform.default_clk == "SB_HFOSC":
        clock = Signal()
        m.submodules.oscillator = Instance(
            "SB_HFOSC",
            p_CLKHF_DIV=f"0b{platform.hfosc_div:02b}",
            i_CLKHFEN=Const(1),
            i_CLKHFPU=Const(1),
            o_CLKHF=clock,
        )
        return clock
    m.submodules.oscillator = buffer = io.Buffer(
        "i", platform.request(platform.default_clk, dir="-")
    )
    return buffer.i
