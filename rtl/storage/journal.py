"""Keeps the chip's OTP in the board's flash. docs/journal.md gives the format and the reasoning."""

from amaranth import Module, Signal
from amaranth.lib import data, enum, wiring
from amaranth.lib.wiring import In, Out

from panelemu.rtl.errors import InputError
from panelemu.rtl.storage.flash import BUSY_LIMIT, Flash
from panelemu.rtl.storage.fsm import OneHot
from panelemu.rtl.storage.image import ImagePass
from panelemu.rtl.storage.record import LAP_BITS, SLOTS, Job, Records
from panelemu.rtl.storage.spi import FlashPins

# Programmers erase the flash in blocks of this size, so the journal must have one to itself.
BLOCK_BYTES = 64 << 10
# What three address bytes reach.
FLASH_BYTES = 16 << 20


class JournalState(enum.Enum, shape=3):
    """What the journal found in the flash. From `ABSENT` on, the OTP is not being kept."""

    STARTING = 0
    CHECKING = 1  # there is no journal of this chip; is the area blank?
    BLANK = 2
    IN_USE = 3
    ABSENT = 4
    FOREIGN = 5
    OTHER = 6  # the journal of another chip, or of another version
    FAILED = 7


class JournalStatus(data.Struct):
    """`stored`: the flash has a record. `pending`: the OTP has a change that is in none."""

    state: JournalState
    stored: 1
    pending: 1


class Position(data.Struct):
    """A place in the ring. As a number it counts records."""

    page: range(SLOTS // 2)  # type: ignore[valid-type]
    sector: 1
    lap: LAP_BITS  # type: ignore[valid-type]


class Journal(wiring.Component):
    """Restores the newest record once `enable` is high, then raises `ready` and follows the OTP.

    After a strobe of `changed` it appends a record of the whole image, in its own time: changes
    that come meanwhile go in the next one, so nothing ever waits for the flash. It writes only to
    an area that is blank or its own, unless `reclaim` is strobed to have the area erased.
    """

    enable: In(1)
    changed: In(1)
    reclaim: In(1)
    ready: Out(1)
    status: Out(JournalStatus)
    image: Out(ImagePass)
    pins: Out(FlashPins)

    def __init__(
        self,
        *,
        name: str,
        image_bytes: int,
        clock_hz: float,
        offset: int,
        busy_limit: float = BUSY_LIMIT,
    ) -> None:
        if offset % BLOCK_BYTES or not 0 < offset < FLASH_BYTES:
            raise InputError(
                f"the journal cannot be at {offset:#x}. Give a multiple of {BLOCK_BYTES:#x} "
                f"that is past the bitstream and below {FLASH_BYTES:#x}."
            )
        self._flash = Flash(clock_hz=clock_hz, offset=offset, pages=SLOTS, busy_limit=busy_limit)
        self._records = Records(name=name, image_bytes=image_bytes)
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.flash = flash = self._flash
        m.submodules.records = records = self._records
        wiring.connect(m, records.flash, flash.transfer)
        wiring.connect(m, records.image, wiring.flipped(self.image))
        wiring.connect(m, flash.pins, wiring.flipped(self.pins))

        status = self.status
        here = Signal(Position, init=Position.from_bits(SLOTS - 1))
        newest = Signal(Position)
        slot, count = here.as_value()[:-LAP_BITS], here.as_value()
        m.d.comb += [
            flash.page.eq(slot),
            records.lap.eq(here.lap),
            records.any_lap.eq(~self.ready & ~status.stored),
        ]
        m.d.sync += records.first_slot.eq(slot == 0)
        m.d.sync += [strobe.eq(0) for strobe in (flash.probe, flash.erase, records.start)]

        def begin(state: str, **job: int) -> None:
            m.d.sync += [records.job.eq(Job.const(job)), records.start.eq(1)]
            fsm.goto(state)

        def erase(state: str) -> None:
            m.d.sync += flash.erase.eq(1)
            fsm.goto(state)

        def stop(state: JournalState) -> None:
            m.d.sync += [status.state.eq(state), self.ready.eq(1)]
            fsm.goto("stopped")

        dirty = Signal()
        with OneHot(m, "reset") as fsm:
            with fsm.state("reset"), m.If(self.enable):
                m.d.sync += flash.probe.eq(1)
                fsm.goto("probe")
            with fsm.state("probe"), m.If(flash.done):
                with m.If(flash.failed):
                    stop(JournalState.ABSENT)
                with m.Else():
                    begin("scan", restore=1)

            # Going backwards, the first intact record is the newest, unless the ring has wrapped
            # since: then there is one of the next lap further down.
            with fsm.state("scan"), m.If(records.done):
                with m.If(records.good):
                    m.d.sync += [
                        newest.eq(here),
                        newest.lap.eq(records.found_lap),
                        here.lap.eq(records.found_lap + 1),
                        status.stored.eq(1),
                    ]
                with m.If(records.first_slot):
                    fsm.goto("scanned")
                with m.Else():
                    m.d.sync += slot.eq(slot - 1)
                    begin("scan", restore=1)
            with fsm.state("scanned"):
                m.d.sync += [here.eq(newest), self.ready.eq(1)]
                with m.If(records.saw_signature):
                    m.d.sync += status.state.eq(JournalState.IN_USE)
                    fsm.goto("idle")
                with m.Else():
                    m.d.sync += status.state.eq(JournalState.CHECKING)
                    begin("survey", inspect=1)

            # Every byte must be blank before any is ours. The chip is already running.
            with fsm.state("survey"), m.If(records.done):
                m.d.sync += slot.eq(slot + 1)
                with m.If(~records.good & records.saw_magic):
                    stop(JournalState.OTHER)
                with m.Elif(~records.good):
                    stop(JournalState.FOREIGN)
                with m.Elif(slot.all()):
                    m.d.sync += status.state.eq(JournalState.BLANK)
                    fsm.goto("blank")
                with m.Else():
                    begin("survey", inspect=1)
            # The signature goes first and alone, so that a torn first record is known as ours.
            with fsm.state("blank"), m.If(dirty):
                m.d.sync += status.state.eq(JournalState.IN_USE)
                begin("claim", program=1, claim=1)
            with fsm.state("claim"), m.If(records.done):
                fsm.goto("idle")

            with fsm.state("idle"):
                with m.If(dirty):
                    fsm.goto("advance")
                with m.Elif(~self.changed):
                    m.d.sync += status.pending.eq(0)
            with fsm.state("advance"):
                m.d.sync += count.eq(count + 1)
                fsm.goto("arrive")
            with fsm.state("arrive"):
                # A whole sector has taken no record, and the other holds the only good one.
                with m.If(flash.failed | (here.page == 0) & (here.sector == newest.sector)):
                    stop(JournalState.FAILED)
                # Always erased, even if it reads as blank: a torn erase can leave weak bits.
                with m.Elif(here.page == 0):
                    erase("erase")
                with m.Else():
                    begin("inspect", inspect=1)
            with fsm.state("erase"), m.If(flash.done):
                begin("inspect", inspect=1)
            with fsm.state("inspect"), m.If(records.done):
                with m.If(records.good & ~flash.failed):
                    m.d.sync += dirty.eq(0)
                    begin("write", program=1)
                with m.Else():
                    fsm.goto("advance")
            with fsm.state("write"), m.If(records.done):
                begin("verify")
            with fsm.state("verify"), m.If(records.done):
                with m.If(records.good):
                    m.d.sync += [newest.sector.eq(here.sector), status.stored.eq(1)]
                    fsm.goto("idle")
                with m.Else():
                    fsm.goto("advance")

            with fsm.state("stopped"):
                m.d.sync += here.eq(SLOTS // 2)
                taken = status.state.as_value().matches(JournalState.FOREIGN, JournalState.OTHER)
                with m.If(self.reclaim & taken):
                    m.d.sync += status.state.eq(JournalState.CHECKING)
                    erase("reclaim")
            with fsm.state("reclaim"), m.If(flash.done):
                m.d.sync += here.sector.eq(0)
                with m.If(here.sector):
                    erase("reclaim")
                with m.Else():
                    begin("survey", inspect=1)

        with m.If(self.changed):
            m.d.sync += [dirty.eq(1), status.pending.eq(1)]
        return m
