"""Each check fails against a reference model that is wrong in just its way."""

import json
from collections import ChainMap
from pathlib import Path

import pytest

from panelemu.host.device import checks
from panelemu.rtl.chips import CHIPS
from panelemu.tb.reference.buf08630 import GAIN, OUTPUTS, Buf08630
from panelemu.tb.reference.buf12840 import Buf12840
from panelemu.tb.reference.buf16821 import Buf16821
from panelemu.tb.reference.buf20820 import Buf20820
from panelemu.tb.reference.chip import _Byte
from panelemu.tb.reference.models import model_of
from panelemu.tb.reference.rewritable import OtpWord, encode
from support.chips import GAMMA
from support.device import ModelBench, verdicts, with_verdict

IMAGE = bytes(range(1, 49))
FAULTS = []


def fault(check, *also, **pins):
    """The class is wrong in the way of `check`. It breaks the checks `also`, which lean on that."""

    def add(kind):
        FAULTS.append(pytest.param(kind, check, set(also), pins, id=kind.__name__))
        return kind

    return add


@fault("word-cut")
class TakesHalfAWord(Buf20820):
    def _end_message(self):
        if self._low_byte and self._byte is _Byte.WRITTEN:
            self._write(self._pointer, (self._word & 3) << 8)
        super()._end_message()


@fault("read-whole", "pointer-steps")
class GoesOnWithTheLowByte(Buf20820):
    def _receive_address(self, byte):
        self._low_byte = bool(byte & 1) and self.half
        return super()._receive_address(byte)

    def _end_message(self):
        if self._byte is not _Byte.ADDRESS and self.bus_busy is False:
            self.half = self._low_byte and self._next is _Byte.READ
        super()._end_message()

    def _select(self, byte):
        self.half = False
        return super()._select(byte)

    half = False


@fault("unused-bits")
class KeepsUnusedBits(Buf20820):
    upper = 0

    def _write(self, pointer, word):
        self.upper = word & 0x3C00
        super()._write(pointer, word)

    def _read(self, pointer):
        return super()._read(pointer) | self.upper


@fault("word-ignored")
class WritesWrap(Buf20820):
    def _end_data_byte(self):
        super()._end_data_byte()
        if self._pointer is None and self._byte is _Byte.WRITTEN:
            self._pointer = 0


@fault("word-ignored")
class WritableRevision(Buf08630):
    def _write(self, pointer, word):
        super()._write(pointer, word)
        if pointer == 0x3C:
            self._status[pointer] = word


@fault("pointer-reset")
class PointerOutlastsReset(Buf20820):
    def _forget(self):
        pointer = self._pointer
        super()._forget()
        self._pointer = pointer


@fault("pointer-kept", "pointer-steps", "pointer-refused", "acquire-pointer")
class StopClearsThePointer(Buf20820):
    def stop(self):
        super().stop()
        self._pointer = 0


@fault("pointer-steps")
class HalfAWordSteps(Buf20820):
    def _end_message(self):
        if self._low_byte and self._pointer is not None:
            self._pointer += 1
        super()._end_message()


@fault("pointer-end")
class ReadsWrap(Buf20820):
    def _end_data_byte(self):
        super()._end_data_byte()
        if self._pointer is None and self._byte is _Byte.READ:
            self._pointer = 0


@fault("pointer-refused")
class RefusalClearsThePointer(Buf20820):
    def _select(self, byte):
        self._pointer = 0
        return super()._select(byte)


class WaitsForTheStop:
    waiting = None

    def start(self):
        self.waiting, self._command = self.waiting or self._command, None
        super().start()

    def stop(self):
        self.waiting, self._command = None, self.waiting or self._command
        super().stop()


@fault("command-start")
class AcquiresAtTheStop(WaitsForTheStop, Buf20820):
    pass


@fault("command-start", en=1, ea0=0, ea1=0)
class ReadsAgainAtTheStop(WaitsForTheStop, Buf12840):
    pass


@fault("acquire-pointer")
class AcquireKeepsThePointer(Buf20820):
    def _select(self, byte):
        pointer = super()._select(byte)
        return self._pointer if self._command else pointer


@fault("one-output")
class AcquireUpdatesAll(Buf20820):
    def _acquire_one(self, pointer):
        super()._acquire_one(pointer)
        self._outputs = self._registers.copy()


@fault("reset-byte")
class TakesASecondReset(Buf20820):
    def _receive(self, byte):
        acknowledged = super()._receive(byte)
        if self._byte is _Byte.GENERAL_CALL:
            self._next = _Byte.GENERAL_CALL
        return acknowledged


@fault("general-read")
class AnswersAGeneralRead(Buf20820):
    def _receive_address(self, byte):
        return super()._receive_address(0xE9 if byte == 1 else byte)


@fault("blank-code")
class BlankIsMidScale(Buf20820):
    def _reset(self):
        self.otp = [0x200] * 20 + [0]
        super()._reset()


@fault("read-output", ld=1)
class ReadsTheRegister(Buf20820):
    def _read(self, pointer):
        return self._registers[pointer] if pointer < 20 else super()._read(pointer)


@fault("mode-11")
class BothBitsUpdate(Buf20820):
    def _write(self, pointer, word):
        super()._write(pointer, word & ~0x4000 if word & 0x8000 else word)


@fault("lock-d15")
class LockUpdates(Buf20820):
    def _write(self, pointer, word):
        super()._write(pointer, word)
        if word >> 14 == 0b10:
            self._outputs = self._registers.copy()


@fault("two-banks")
class OneGain(Buf08630):
    def _write(self, pointer, word):
        super()._write(pointer, word)
        for bank in self._banks:
            bank[GAIN] = self._selected[GAIN]


@fault("pointer-range")
class RefusesReservedPointers(Buf08630):
    def _select(self, byte):
        return None if 0x18 <= byte <= 0x1B else super()._select(byte)


@fault("read-register")
class ReadsTheOutput(Buf08630):
    def _begin_byte(self, *, acknowledged):
        selected = self._selected.copy()
        self._selected.update({pointer: self._outputs[pointer] for pointer in range(8)})
        super()._begin_byte(acknowledged=acknowledged)
        self._selected.update(selected)

    def _reset(self):
        super()._reset()
        self._latch_all()


@fault("reserved-word")
class ReservedKeeps(Buf08630):
    def _write(self, pointer, word):
        super()._write(pointer, word)
        if pointer == 0x08:
            self._selected[pointer] = word & 0xFF


@fault("gain-bits")
class SevenGainBits(Buf08630):
    def _write(self, pointer, word):
        super()._write(pointer, word & ~0x80 if pointer == GAIN else word)


@fault("limits-source")
class LimitsWaitForAnUpdate(Buf08630):
    shown = 0x3FF

    def _latch_all(self):
        self.shown = self._selected[0x1E]
        super()._latch_all()

    def _read(self, pointer):
        return min(self._selected[0x12], self.shown) if pointer == 0x12 else super()._read(pointer)


@fault("maxbank-general")
class CountsTheGain(Buf08630):
    def _load_bank(self, bank):
        super()._load_bank(bank)
        self._count_writes(bank, *OUTPUTS, GAIN)


@fault("acquire-overwrites")
class WritesOutlastAnAcquire(Buf08630):
    def _write(self, pointer, word):
        super()._write(pointer, word)
        if self._timers:
            self._after(800e-6, "again", lambda: self._write(pointer, word))


@fault("acquire-settings")
class AcquiresOnlyChannels(Buf08630):
    def _load_bank(self, bank):
        gain = self._banks[bank][GAIN]
        super()._load_bank(bank)
        self._banks[bank][GAIN] = gain


@fault("acquire-queue")
class OneAcquireAtATime(Buf08630):
    def _acquire(self, delay, load):
        self._timers.clear()
        super()._acquire(delay, load)


@fault("acquire-reserved")
class ReservedAcquiresOut1(Buf08630):
    def _select(self, byte):
        pointer = super()._select(byte)
        if byte == 0x48:
            self._command = lambda: self._load_one(0, self.pins["bksel"])
        return pointer


@fault("reset-load")
class ResetLoadsOneBank(Buf08630):
    def _load_both_banks(self):
        self._load_bank(self.pins["bksel"])


@fault("ignored-bits")
class RefusesUpperBits(Buf12840):
    def _select(self, byte):
        return None if byte >> 5 else super()._select(byte)


@fault("read-register", ld=1)
class ReadsItsOutput(Buf12840):
    def _read(self, pointer):
        return self._outputs[pointer] if pointer < 12 else super()._read(pointer)


@fault("no-acquire")
class Acquires(Buf12840):
    def _select(self, byte):
        if byte == 0x80:
            self._command = self._lose_power
        return super()._select(byte)


@fault("reset-clears", en=0)
class ResetKeepsABank(Buf12840):
    def _reset(self):
        kept = self._banks[1]
        super()._reset()
        self._banks[1] = kept


@fault("eeprom-address", en=1, ea0=0, ea1=0)
class LooksElsewhere(Buf12840):
    def _commit(self, eeprom, layout):
        pass


@fault("eeprom-order", en=1, ea0=0, ea1=0)
class LowByteFirst(Buf12840):
    def _commit(self, eeprom, layout):
        super()._commit(bytes(eeprom[at ^ 1] for at in range(len(eeprom))), layout)


@fault("download-silent", en=0)
class SilentWhileItLooks(Buf12840):
    @property
    def listening(self):
        return self.powered and not self.loading


@fault("pointer-range")
class HasRawData(Buf16821):
    def _select(self, byte):
        return byte if byte == 0x3E else super()._select(byte)


@fault("bksel-acquire")
class BkselClearsThePointer(Buf16821):
    def _pin_changed(self, name):
        self._pointer = 0
        super()._pin_changed(name)


@fault("bksel-acquire")
class BkselLeavesMaxBank(Buf16821):
    def _pin_changed(self, name):
        self._fetch(self.pins["bksel"], *self.CHANNEL_POINTERS)


def name_of(kind):
    return next(base.__name__.lower() for base in kind.__mro__ if base.__name__.startswith("Buf"))


def bench(kind, bit_time=2.5e-6, **pins):
    """The model with something stored, so that as much as possible can be tried."""
    model = kind(IMAGE, **pins) if issubclass(kind, Buf12840) else kind(**pins)
    if isinstance(model, Buf20820) and model.otp:
        model.otp[0] = 0x123
    if isinstance(model, Buf08630):
        for bank, words in enumerate(model.otp):
            words |= {0: OtpWord(encode(829 + bank), 1), GAIN: OtpWord(encode(8), 3)}
    if isinstance(model, Buf16821):
        for bank, words in enumerate(model.otp):
            words[0] = OtpWord(encode(829 + bank), 1 + 2 * bank)
    return ModelBench(model, bit_time, IMAGE if isinstance(model, Buf12840) else None)


def check(cli, kind, **pins):
    options = [f"--pin={pin}={level}" for pin, level in pins.items()]
    return cli("check", name_of(kind), "--yes", "--json", "--general-call", *options)


@pytest.mark.parametrize(("kind", "name", "also", "pins"), FAULTS)
def test_a_fault_is_found(cli, attach, kind, name, also, pins):
    wires = attach(bench(kind, **pins))
    result = check(cli, kind, **pins)
    assert with_verdict(result, "differs") == {name, *also}
    assert result.status == 1 and "differs from the manual" in result.err
    assert not any(high >> 6 == 1 for m in wires.written for high in m.data[1::2])


@pytest.mark.parametrize("name", GAMMA)
def test_every_check_has_a_fault(name):
    """A check that siblings share needs one on either."""

    def checks_of(name):
        return ChainMap(*checks.pages(CHIPS[name]).values())

    faulted = {checks_of(name_of(fault.values[0]))[fault.values[1]] for fault in FAULTS}
    assert {check for check in checks_of(name).values() if callable(check)} <= faulted


@pytest.mark.parametrize("kind", [model_of(name) for name in GAMMA])
@pytest.mark.parametrize("bit_time", [0.3e-6, 10e-6, 11.5e-6, 15e-6, 20e-6, 30e-6, 1e-3])
def test_no_speed_makes_a_difference(cli, attach, kind, bit_time):
    attach(bench(kind, bit_time))
    result = check(cli, kind)
    assert result.status == 0, result.err
    if kind is Buf08630 and bit_time == 1e-3:
        timed = [
            verdicts(result)[key] for key in ("acquire-overwrites", "acquire-queue", "reset-load")
        ]
        assert timed == ["cannot be tried here"] * 3


def test_a_difference_has_its_bytes_and_replays(cli, attach):
    attach(bench(BothBitsUpdate))
    report = json.loads(check(cli, BothBitsUpdate).out)
    [found] = (each for each in report["results"] if each["verdict"] == "differs")
    assert "`w1@0x74 0x00 r2@0x74 -> 0x01 0x5e`" in found["detail"]
    Path("replay.txt").write_text(found["script"])
    result = cli("sim", "buf20820", "replay.txt")
    assert result.status == 1 and "expected 0x01 0x5e, read 0x00 0xa4" in result.err
