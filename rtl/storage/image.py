"""The chip's whole OTP as a run of bytes, for the journal and for the monitor."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from panelemu.rtl.gamma.otp import OtpLayout
from panelemu.rtl.gamma.otp_memory import service_signature
from panelemu.rtl.storage.fsm import OneHot

# One pass over the image, as its user sees it: hold `request` and `write` until the strobe `done`.
# Meanwhile the bytes come on `r` or, with `write`, are taken from `w`.
ImagePass = wiring.Signature(
    {
        "request": Out(1),
        "write": Out(1),
        "done": In(1),
        "r": In(stream.Signature(8)),
        "w": Out(stream.Signature(8)),
    }
)


def word_bytes(layout: OtpLayout) -> int:
    """How many bytes a stored word takes in an image. The lowest comes first."""
    return (layout.width + 7) // 8


def image_bytes(layout: OtpLayout) -> int:
    """The length of an image."""
    return len(layout.words) * word_bytes(layout)


class ImagePort(wiring.Component):
    """Shares the core's `otp` port between two users, a whole pass at a time.

    So the journal never stores half of an image that the monitor is loading. The chip goes on
    meanwhile: each word is read in one access, as it was before or after any write from the bus.
    """

    def __init__(self, layout: OtpLayout) -> None:
        self._layout = layout
        super().__init__(
            {
                "journal": In(ImagePass),
                "monitor": In(ImagePass),
                "otp": In(service_signature(layout)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        otp, lanes = self.otp, word_bytes(self._layout)
        word, lane = Signal(8 * lanes), Signal(range(lanes))
        m.d.comb += otp.w_data.eq(word)

        # Each handshake is registered before it moves the word, so no path spans two blocks.
        for_monitor, offering, taken, moved, done = (Signal() for _ in range(5))
        m.d.sync += [taken.eq(0), moved.eq(0), done.eq(0)]
        for user, chosen in (self.journal, ~for_monitor), (self.monitor, for_monitor):
            m.d.comb += [
                user.r.payload.eq(word[:8]),
                user.r.valid.eq(offering & chosen),
                user.w.ready.eq(taken & chosen),
                user.done.eq(done & chosen),
            ]
        with m.If(moved):
            byte = Mux(for_monitor, self.monitor.w.payload, self.journal.w.payload)
            m.d.sync += word.eq(Cat(word[8:], byte))
        with m.Elif(otp.done):
            m.d.sync += word.eq(otp.r_data)

        with OneHot(m, "idle") as fsm:
            with fsm.state("idle"):
                m.d.sync += [
                    for_monitor.eq(~self.journal.request),
                    otp.write.eq(Mux(self.journal.request, self.journal.write, self.monitor.write)),
                    otp.addr.eq(0),
                ]
                with m.If((self.journal.request | self.monitor.request) & ~done):
                    fsm.goto("word")
            with fsm.state("word"):
                m.d.sync += [lane.eq(0), otp.valid.eq(~otp.write)]
                with m.If(otp.write):
                    fsm.goto("take")
                with m.Else():
                    fsm.goto("access")
            with fsm.state("access"), m.If(otp.done):
                m.d.sync += [otp.valid.eq(0), offering.eq(~otp.write)]
                with m.If(otp.write):
                    fsm.goto("advance")
                with m.Else():
                    fsm.goto("give")
            with fsm.state("give"):
                with m.If(Mux(for_monitor, self.monitor.r.ready, self.journal.r.ready)):
                    m.d.sync += [offering.eq(0), moved.eq(1)]
                    fsm.goto("shift")
            with fsm.state("take"):
                with m.If(Mux(for_monitor, self.monitor.w.valid, self.journal.w.valid)):
                    m.d.sync += [taken.eq(1), moved.eq(1)]
                    fsm.goto("shift")
            with fsm.state("shift"):
                m.d.sync += lane.eq(lane + 1)
                with m.If(otp.write & (lane == lanes - 1)):
                    m.d.sync += otp.valid.eq(1)
                    fsm.goto("access")
                with m.Elif(otp.write):
                    fsm.goto("take")
                with m.Elif(lane == lanes - 1):
                    fsm.goto("advance")
                with m.Else():
                    m.d.sync += offering.eq(1)
                    fsm.goto("give")
            with fsm.state("advance"):
                m.d.sync += otp.addr.eq(otp.addr + 1)
                with m.If(otp.addr == len(self._layout.words) - 1):
                    m.d.sync += done.eq(1)
                    fsm.goto("idle")
                with m.Else():
                    fsm.goto("word")
        return m
