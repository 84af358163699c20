"""The registers that tell how an OTP has been used."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from panelemu.rtl.gamma import ecc
from panelemu.rtl.gamma.acquire import Cause, Load
from panelemu.rtl.gamma.otp_memory import WEAR_BITS


class OtpHistory(wiring.Component):
    """MaxBank and raw data, from the words that an `OtpUnit` loads.

    A single acquire sets both from its word. A general acquire sets `max_bank` to the highest
    wear among the words for which `counts` is high, three cycles after its last.
    """

    load: In(Load)
    counts: In(1)
    max_bank: Out(WEAR_BITS)
    raw: Out(ecc.WORD_BITS)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        load = self.load
        wear, highest, ending = Signal(WEAR_BITS), Signal(WEAR_BITS), Signal(2)
        general = load.valid & (load.cause == Cause.GENERAL)
        m.d.sync += [wear.eq(0), ending.eq(ending << 1 | general & load.last)]
        with m.If(general & self.counts):
            m.d.sync += wear.eq(load.wear)
        with m.If(ending[1]):
            m.d.sync += [self.max_bank.eq(highest), highest.eq(0)]
        with m.Elif(wear > highest):
            m.d.sync += highest.eq(wear)
        with m.If(load.valid & (load.cause == Cause.SINGLE)):
            m.d.sync += [self.max_bank.eq(load.wear), self.raw.eq(load.cell)]
        return m
