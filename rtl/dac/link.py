"""Keeps a row of serial DACs equal to a set of codes."""

from amaranth import Cat, Const, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from panelemu.rtl.dac.parts import CHANNELS, DacPart, count_for
from panelemu.rtl.gamma.registers import CODE_BITS
from panelemu.rtl.timing import cycles_covering

# Meant for jumper wires. At this rate every level lasts 16 ns, which covers each part's set-up,
# hold and select times.
MAX_SCLK_HZ = 30e6
# Between frames, in cycles. The comparison is two cycles old, and must have seen the snapshot
# back in its place before it may start another pass.
_MIN_GAP = 3
# The bits compared in the first of those two cycles: two levels of four-input logic.
_COMPARED = 8


class DacLink(wiring.Component):
    """Sends `codes` to one `part` for each eight channels, over a common `sync_n` and `sclk`.

    A pass sends a snapshot of one cycle's `codes`, and all the DACs show it at the same edge, so
    they never hold a mixture. A pass begins when `enable` first rises, and whenever the link is
    idle and `codes` differs from the last snapshot. Values that come and go during a pass are
    skipped. While `blank` is high, zeros stand in for `codes`. Spare DAC channels get zero.

    The outputs come straight from flip-flops, and nothing toggles between passes. From a change
    on an idle link to the DACs' update takes at most `latency` seconds.
    """

    def __init__(self, part: DacPart, channels: int, *, clock_hz: float) -> None:
        self._part, self._channels = part, channels
        self._half = cycles_covering(0.5 / min(part.max_sclk_hz, MAX_SCLK_HZ), clock_hz)
        self._gap = -(-_MIN_GAP // (2 * self._half))
        self._frames: list[tuple[int, int | None]] = [
            *((word, None) for word in part.setup),
            *((part.loads[channel], channel) for channel in reversed(range(CHANNELS))),
            *((word, None) for word in part.commit),
        ]
        bit_times = len(self._frames) * (part.frame_bits + self._gap)
        self.latency = (bit_times * 2 * self._half + 5) / clock_hz
        super().__init__(
            {
                "enable": In(1, init=1),
                "blank": In(1),
                "codes": In(CODE_BITS * channels),
                "sync_n": Out(1, init=1),
                "sclk": Out(1, init=1),
                "din": Out(count_for(channels)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        part, frames = self._part, self._frames

        # The sequencer. `bit` counts down through a frame, and on through the gap after it.
        running = Signal()
        frame = Signal(range(len(frames)))
        bit = Signal(range(-self._gap, part.frame_bits), init=part.frame_bits - 1)
        tick = Signal(range(2 * self._half))
        bit_ends = Signal()
        m.d.sync += bit_ends.eq(running & (tick == 2 * self._half - 2))
        with m.If(bit_ends):
            m.d.sync += [tick.eq(0), bit.eq(bit - 1)]
            with m.If(bit == -self._gap):
                m.d.sync += [bit.eq(bit.init), frame.eq(frame + 1)]
                with m.If(frame == len(frames) - 1):
                    m.d.sync += [frame.eq(0), running.eq(0)]
        with m.Elif(running):
            m.d.sync += tick.eq(tick + 1)

        # Each lane's snapshot turns once round in a pass, which saves a multiplexer to read it.
        snapshot = Signal.like(self.codes)
        blanked, sent, capture = Signal(), Signal(), Signal()
        stale = self._differ(m, Cat(self.codes, self.blank, 1), Cat(snapshot, blanked, sent))
        m.d.sync += capture.eq(self.enable & stale & ~running & ~capture)
        with m.If(capture):
            m.d.sync += [blanked.eq(self.blank), sent.eq(1), running.eq(1)]

        # The first stage decodes the sequencer, and the second drives the wires.
        selected, low, fixed, turn = Signal(), Signal(), Signal(), Signal()
        in_code = Signal()
        code_bits = range(part.code_msb, part.code_msb - CODE_BITS, -1)
        m.d.sync += [
            selected.eq(running & ~bit[-1]),
            low.eq(tick >= self._half),
            turn.eq(bit_ends & bit.matches(*code_bits)),
            in_code.eq(bit.matches(*code_bits) & ~blanked),
            fixed.eq(0),
            self.sync_n.eq(~selected),
            self.sclk.eq(~(selected & low)),
        ]
        with m.Switch(frame):
            for index, (word, _) in enumerate(frames):
                with m.Case(index):
                    ones = [place for place in range(part.frame_bits) if word >> place & 1]
                    m.d.sync += fixed.eq(bit.matches(*ones) if ones else Const(0))

        for lane, din in enumerate(self.din):
            count = min(CHANNELS, self._channels - lane * CHANNELS)
            bits = slice(lane * CHANNELS * CODE_BITS, (lane * CHANNELS + count) * CODE_BITS)
            own = [index for index, (_, channel) in enumerate(frames) if channel in range(count)]
            active = Signal(name=f"active{lane}")
            m.d.sync += [
                active.eq(frame.matches(*own)),
                din.eq(selected & (fixed | active & in_code & snapshot[bits][-1])),
            ]
            with m.If(capture):
                m.d.sync += snapshot[bits].eq(self.codes[bits])
            with m.Elif(active & turn):
                m.d.sync += snapshot[bits].eq(snapshot[bits].rotate_left(1))
        return m

    @staticmethod
    def _differ(m: Module, left: Value, right: Value) -> Signal:
        """Whether `left` and `right` differed two cycles ago."""
        groups = Signal(-(-len(left) // _COMPARED))
        for index, group in enumerate(groups):
            bits = slice(index * _COMPARED, (index + 1) * _COMPARED)
            m.d.sync += group.eq(left[bits] != right[bits])
        differ = Signal()
        m.d.sync += differ.eq(groups.any())
        return differ
