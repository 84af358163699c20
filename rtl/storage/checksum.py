"""The CRC-32 of zlib and Ethernet, which guards both journal records and serial frames."""

from amaranth import Module, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.crc.catalog import CRC32_ISO_HDLC
from amaranth.lib.wiring import In, Out

CHECKSUM_BYTES = 4


class Checksum(wiring.Component):
    """Takes in `data` at each `feed`. It works a bit a cycle, which halves its size.

    `LATENCY` cycles after a `feed` the outputs are valid and it can be fed or cleared again; the
    serial lines that it serves are slower than that. `intact` says that the bytes since `clear`
    end in their own checksum. To append one, send `trailer` and feed its complement, four times:
    feeding the register its own low byte only shifts it.
    """

    LATENCY = 10

    clear: In(1)
    feed: In(1)
    data: In(8)
    trailer: Out(8)
    intact: Out(1)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        crc = CRC32_ISO_HDLC(data_width=1).create()
        # A reset uses the flip-flops' own input, where `crc.start` would take a LUT for each bit.
        clearing = Signal()
        m.submodules.crc = ResetInserter(clearing)(crc)
        m.d.sync += [clearing.eq(self.clear), self.intact.eq(crc.match_detected)]

        bits, count, shifting = Signal(8), Signal(3), Signal()
        m.d.comb += [crc.data.eq(bits[0]), crc.valid.eq(shifting), self.trailer.eq(crc.crc[:8])]
        with m.If(shifting):
            m.d.sync += [bits.eq(bits >> 1), count.eq(count + 1), shifting.eq(~count.all())]
        with m.Else():
            m.d.sync += [bits.eq(self.data), shifting.eq(self.feed)]
        return m
