"""The BUF12840's download from an EEPROM. Times on the analyser are in microseconds."""

from itertools import pairwise
from statistics import median

import pytest

from panelemu.tb import Bus, Eeprom, GammaBench, Nack, Read, Write
from support.i2c import Analyser, Rival, record

BANKS = [
    (0x3FF, 0x2AA, 0x155, 0x000, 0x200, 0x100, 0x0FF, 0x001, 0x3C3, 0x03C, 0x19A, 0x265),
    (0x012, 0x155, 0x2AA, 0x3FE, 0x1FF, 0x2FF, 0x300, 0x080, 0x03C, 0x3C3, 0x265, 0x19A),
]
ZEROS = (0,) * 12
STARTS = {0: (0, 24), 1: (361, 405)}  # Table 4, by EA1


def image(ea1=0, banks=BANKS, filler=0x5A):
    """The upper six bits of each word are set, as the chip ignores them."""
    data = bytearray([filler]) * (STARTS[ea1][1] + 30)
    for start, bank in zip(STARTS[ea1], banks, strict=True):
        data[start : start + 24] = b"".join((0xFC00 | code).to_bytes(2) for code in bank)
    return data


class Rig:
    """A chip whose power comes on at time 0, as its EEPROM and the instruments count it."""

    def __init__(self, part="24c02", data=None, clock_mhz=48, **pins):
        self.bus = Bus()
        self.eeprom = Eeprom(self.bus, part, image(pins.get("ea1", 0)) if data is None else data)
        pins = {"en": 1} | pins
        self.chip = GammaBench(
            "buf12840", bus=self.bus, pins=pins, powered=False, clock_mhz=clock_mhz
        )
        self.analyser, self.outputs = Analyser(self.bus), self.chip.record()
        self.scl_oe = record(self.bus.sim, self.chip.ports["scl_oe"])
        self.sda_oe = record(self.bus.sim, self.chip.ports["sda_oe"])
        self.chip.power_on(wait=False)
        self.zero = self.bus.time

    def until(self, ms):
        self.bus.wait(self.zero + ms * 1e-3 - self.bus.time)

    def ms(self, microseconds):
        return microseconds / 1e3 - self.zero * 1e3

    @property
    def starts(self):
        return [self.ms(time) for time in self.analyser.starts]

    @property
    def shown(self):
        return [codes for _, codes in self.outputs]

    def answers(self):
        try:
            self.bus.transfer(Write(self.chip.address))
        except Nack:
            return False
        return True

    def banks(self):
        return [tuple(self.chip.read(0x00, 12)), tuple(self.chip.read(0x10, 12))]

    def assert_released(self):
        assert [self.bus.sim.get(self.chip.ports[name]) for name in ("scl_oe", "sda_oe")] == [0, 0]

    def assert_gave_up(self):
        self.assert_released()
        assert self.shown == []
        assert self.banks() == [ZEROS, ZEROS]

    def assert_loaded(self):
        self.assert_released()
        assert self.shown == [BANKS[self.chip.pins["bksel"]]]
        assert self.banks() == BANKS


def near(times, tolerance=0.03):
    return pytest.approx(list(times), abs=tolerance)


@pytest.mark.parametrize(
    ("part", "ea0", "ea1", "addressing"),
    [
        ("24c02", 0, 0, [0xA0, "A", 0x00, "A", "S", 0xA1]),
        ("24c16", 0, 0, [0xA0, "A", 0x00, "A", "S", 0xA1]),
        ("24c16", 0, 1, [0xA2, "A", 0x69, "A", "S", 0xA3]),
        ("24c256", 1, 0, [0xA0, "A", 0x00, "A", 0x00, "A", "S", 0xA1]),
        ("24c256", 1, 1, [0xA0, "A", 0x01, "A", 0x69, "A", "S", 0xA1]),
    ],
)
def test_each_layout_loads_both_banks_and_updates_the_outputs_once(part, ea0, ea1, addressing):
    rig = Rig(part, ea0=ea0, ea1=ea1, ld=ea0, bksel=ea1)
    rig.until(15)
    tokens = rig.analyser.tokens
    assert tokens[: len(addressing) + 1] == ["S", *addressing]
    assert tokens[-3:] == [BANKS[1][-1] & 0xFF, "N", "P"] and tokens.count("N") == 1
    assert rig.starts[:1] == near([5])
    assert rig.analyser.violations() == {}
    assert rig.eeprom.data.rstrip(b"\xff") == image(ea1)
    rig.assert_loaded()


@pytest.mark.parametrize("clock_mhz", [48, 100])
def test_scl_runs_at_87_khz(clock_mhz):
    rig = Rig(clock_mhz=clock_mhz)
    rig.until(6)
    periods = [late - early for early, late in pairwise(rig.analyser.rises)]
    assert 1e3 / median(periods) == pytest.approx(87, abs=0.5)
    assert rig.starts[:1] == near([5])


def test_its_own_lines_never_glitch():
    rig = Rig()
    rig.until(11)
    for changes in (rig.scl_oe, rig.sda_oe):
        assert min(late - early for (early, _), (late, _) in pairwise(changes)) > 4000


def test_it_is_no_target_while_en_is_high_and_the_download_is_pending():
    rig = Rig()
    rig.until(1)
    assert not rig.answers()
    with pytest.raises(Nack):
        rig.bus.transfer(Write(0x00, [0x06]))
    rig.chip.set_pin("en", 0)
    assert rig.answers()


def test_a_missing_eeprom_gets_ten_tries_each_ended_by_a_stop():
    rig = Rig()
    rig.eeprom.present = False
    rig.until(14.2)
    assert rig.analyser.tokens == ["S", 0xA0, "N", "P"] * 10
    assert rig.starts == near(range(5, 15))
    assert rig.analyser.violations() == {}
    assert rig.answers()
    rig.eeprom.present = True
    rig.until(30)
    rig.assert_gave_up()


@pytest.mark.parametrize("arrives", [5.5, 13.5])
def test_a_late_eeprom_is_read_at_the_next_try(arrives):
    rig = Rig()
    rig.eeprom.present = False
    rig.until(arrives)
    rig.eeprom.present = True
    rig.until(arrives + 7)
    assert rig.analyser.violations() == {}
    rig.assert_loaded()


@pytest.mark.parametrize(("rises", "first"), [(2, 5), (7.3, 8), (13.9, 14), (14.5, 15), (15, 15)])
def test_en_rising_by_15_ms_gets_a_download(rises, first):
    rig = Rig(en=0)
    rig.until(rises)
    rig.chip.set_pin("en", 1)
    rig.until(first + 6)
    assert rig.starts[:1] == near([first])
    rig.assert_loaded()


def test_en_rising_later_has_no_effect():
    rig = Rig(en=0)
    rig.until(15.1)
    rig.chip.set_pin("en", 1)
    assert rig.answers()
    rig.until(30)
    assert rig.scl_oe == []
    rig.assert_gave_up()


def test_tries_that_find_en_low_are_used_up():
    rig = Rig(en=0)
    rig.eeprom.present = False
    rig.until(11.5)
    rig.chip.set_pin("en", 1)
    rig.until(20)
    assert rig.starts == near([12, 13, 14])


def test_en_falling_at_any_point_ends_the_transfer_cleanly():
    """One chip, started again each time by read-again. The EEPROM holds SDA as long as it can."""
    rig = Rig(data=bytes([0, 0, 0, 1] * 12), en=0)
    for moment in [*range(2, 560, 7), 3000, 5200]:
        rig.chip.set_pin("en", 0)
        rig.chip.write(0x1C, 1)
        rig.chip.set_pin("en", 1)
        rig.bus.wait(1e-3 - 20e-6)
        analyser = Analyser(rig.bus)
        rig.bus.wait((20 + moment) * 1e-6)
        before = len(analyser.rises)
        rig.chip.set_pin("en", 0)
        rig.bus.wait(140e-6)
        # The clock that is under way, nine more, and that of the STOP.
        assert len(analyser.rises) - before <= 11, moment
        assert analyser.violations() == {}, moment
        assert analyser.tokens[-1:] == ["P"] or not analyser.tokens, moment
        assert rig.bus.sim.get(rig.bus.sda) == 1
    rig.chip.set_pin("en", 1)
    rig.bus.wait(8e-3)
    assert rig.eeprom.data.rstrip(b"\xff") == bytes([0, 0, 0, 1] * 12)
    rig.assert_gave_up()


@pytest.mark.parametrize("leaves", [5.13, 5.25, 5.5, 8.2, 10.1, 10.17])
def test_a_vanishing_eeprom_shows_no_part_of_a_curve(leaves):
    rig = Rig()
    rig.until(leaves)
    rig.eeprom.present = False
    rig.until(25)
    assert rig.analyser.violations() == {}
    rig.assert_gave_up()


def test_an_eeprom_that_comes_back_is_read_from_the_start():
    rig = Rig()
    rig.until(7)
    rig.eeprom.present = False
    rig.until(11.5)
    rig.eeprom.present = True
    rig.until(19)
    rig.assert_loaded()


@pytest.mark.parametrize("last", [b"\xff\xff", b"\x01\xff"])
@pytest.mark.parametrize(("ea1", "device", "word"), [(0, 0xA0, 46), (1, 0xA2, 427 - 256)])
def test_a_last_byte_of_ff_is_believed_once_the_last_word_has_been_read_again(
    ea1, device, word, last
):
    rig = Rig("24c16", b"\xff" * (STARTS[ea1][1] + 22) + last, ea1=ea1)
    rig.until(13)
    again = ["S", device, "A", word, "A", "S", device + 1, "A", last[0], "A", 0xFF, "N", "P"]
    assert rig.analyser.tokens[-16:] == [0xFF, "N", "P", *again]
    assert rig.analyser.violations() == {}
    assert rig.shown == [(0x3FF,) * 12]
    assert rig.chip.read(0x1B) == [int.from_bytes(last) & 0x3FF]


@pytest.mark.parametrize("last", [b"\x01\x9a", b"\x01\xff"])
def test_an_eeprom_that_drops_out_for_a_moment_shows_no_part_of_a_curve(last):
    rig = Rig(data=image()[:46] + last)
    rig.until(6.2)
    rig.eeprom.present = False
    rig.until(6.7)
    rig.eeprom.present = True
    rig.until(18)
    assert rig.shown == [BANKS[0]]
    assert rig.banks()[1] == (*BANKS[1][:11], int.from_bytes(last))


def test_a_download_outlasts_a_rival_that_takes_the_bus_before_the_second_read():
    rig = Rig(data=image()[:46] + b"\x01\xff")
    rig.until(10)
    while not rig.analyser.stops:
        rig.bus.wait(1e-6)
        assert rig.bus.time < rig.zero + 12e-3
    rival = Rival(rig.bus, [0x10], after=5e-6)
    rig.until(12)
    assert rival.outcome == "won"
    assert rig.shown == [BANKS[0]]


def test_read_again_forgets_a_download_that_was_in_doubt():
    rig = Rig()
    rig.until(7)
    rig.eeprom.present = False
    rig.until(20)
    rig.eeprom.present, rig.eeprom.data[46:48] = True, b"\xff\xff"
    rig.chip.write(0x1C, 1)
    rig.bus.wait(7e-3)
    assert rig.shown == [BANKS[0]] and rig.chip.read(0x10) == [BANKS[1][0]]


@pytest.mark.parametrize("cut", [5.1, 5.205, *(5.31 + 0.021 * step for step in range(9))])
def test_an_eeprom_that_a_power_cycle_left_holding_sda_is_freed(cut):
    data = bytes([0, 0, 0, 1] * 12)
    rig = Rig(data=data)
    rig.until(cut)
    rig.chip.power_cycle(wait=False)
    analyser = Analyser(rig.bus)
    rig.bus.wait(13e-3)
    assert rig.shown == [(0, 1) * 6]
    assert rig.eeprom.data.rstrip(b"\xff") == data
    assert analyser.violations() == {}


def test_sda_held_low_after_a_start_is_a_busy_bus_and_is_not_clocked():
    rig = Rig()
    rig.until(1)
    rig.bus.sim.set(rig.bus.host.sda_oe, 1)
    rig.until(7.5)
    assert rig.scl_oe == []
    rig.bus.sim.set(rig.bus.host.sda_oe, 0)
    rig.until(14)
    rig.assert_loaded()


def test_sda_held_low_since_power_on_gets_nine_clocks_once():
    rig = Rig()
    rig.chip.power_off()
    rig.bus.sim.set(rig.bus.host.sda_oe, 1)
    rig.bus.wait(1e-6)
    rig.chip.power_on(wait=False)
    rig.bus.wait(8e-3)
    assert len(rig.scl_oe) == 2 * 9 and rig.sda_oe == []


@pytest.mark.parametrize("line", ["sda", "scl"])
@pytest.mark.parametrize("sticks", [0, 5.03, 7])
def test_a_stuck_line_is_given_up_by_25_ms(line, sticks):
    rig = Rig()
    fault = rig.bus.sim.pull(getattr(rig.bus, line))
    rig.until(sticks)
    rig.bus.sim.set(fault, 1)
    rig.until(24.9)
    rig.assert_released()
    rig.eeprom.present = False
    rig.bus.sim.set(fault, 0)
    rig.bus.wait(5e-6)
    rig.assert_gave_up()


def test_a_stretched_clock_is_waited_for():
    rig = Rig()
    rig.eeprom.stretch = 100e-6
    rig.until(17)
    assert rig.ms(rig.analyser.stops[0]) > 15
    assert rig.analyser.violations() == {}
    rig.assert_loaded()


def test_a_download_that_cannot_end_by_25_ms_is_given_up():
    rig = Rig()
    rig.eeprom.stretch = 350e-6
    rig.until(25)
    assert rig.ms(rig.analyser.rises[-1]) > 23.5
    rig.eeprom.present = False
    rig.assert_gave_up()


def test_a_busy_bus_uses_up_tries():
    rig = Rig()
    rival = Rival(rig.bus, [0x10] + [0xFF] * 30, after=4.5e-3)
    rig.until(14)
    assert rival.outcome == "won"
    assert rig.starts[:2] == near([4.5, 8])
    rig.assert_loaded()


def test_a_bus_that_is_busy_for_all_ten_tries_is_never_driven():
    rig = Rig()
    Rival(rig.bus, [0x10] + [0xFF] * 6, after=4e-3, low=50e-6, high=120e-6)
    rig.until(25)
    assert rig.scl_oe == rig.sda_oe == []
    rig.assert_gave_up()


def test_a_transfer_that_was_left_without_its_stop_does_not_block_it():
    rig = Rig()
    host = rig.bus.host
    host.start()
    host.clock_bits([0, 1])
    rig.bus.sim.set(host.scl_oe, 0, delay=2_000_000)
    host.in_transfer = False
    rig.until(11)
    rig.assert_loaded()


@pytest.mark.parametrize(("low", "high"), [(4.7e-6, 5.3e-6), (6e-6, 4e-6), (20e-6, 20e-6)])
def test_lost_arbitration_leaves_the_winners_transfer_whole(low, high):
    rig = Rig()
    rival = Rival(rig.bus, [0x9E, 0x55, 0xFF], low=low, high=high)
    rig.until(13)
    assert rival.outcome == "won"
    assert rig.analyser.tokens[:9] == ["S", 0x9E, "N", 0x55, "N", 0xFF, "N", "P", "S"]
    # 0xA0 and 0x9E part at the third bit: the chip makes three low phases and no more.
    assert len([time for time, _ in rig.scl_oe if time / 1e3 < rig.analyser.stops[0]]) == 6
    assert set(rig.analyser.violations()) <= {"period"}
    rig.assert_loaded()


def test_arbitration_is_also_lost_at_the_repeated_start():
    rig = Rig(data=image())
    rival = Rival(rig.bus, [0xA0, 0x00, image()[0] & 0x7F], low=6e-6, high=7e-6)
    rig.until(5.9)
    assert rival.outcome == "won"
    assert rig.analyser.tokens == ["S", 0xA0, "A", 0x00, "A", image()[0] & 0x7F, "A", "P"]
    rig.until(17)
    rig.assert_loaded()


def test_a_foreign_start_in_the_middle_of_a_byte_ends_the_attempt_until_the_next_tick():
    rig = Rig(data=b"\xff" * 10 + image()[10:])
    rig.until(5.55)
    rises = len(rig.analyser.rises)
    while len(rig.analyser.rises) == rises or not rig.bus.sim.get(rig.bus.sda):
        rig.bus.wait(0.5e-6)
        assert rig.bus.time < rig.zero + 6e-3
    rig.bus.sim.set(rig.bus.host.sda_oe, 1, delay=1_000_000)
    rig.bus.sim.set(rig.bus.host.sda_oe, 0, delay=11_000_000)
    rig.until(5.99)
    assert len(rig.analyser.rises) == rises + 1 and len(rig.starts) == 3
    rig.until(12)
    assert rig.starts[3:4] == near([6])
    assert rig.shown == [(0x3FF,) * 5 + BANKS[0][5:]]


def test_won_arbitration_goes_on_undisturbed():
    rig = Rig()
    rival = Rival(rig.bus, [0xA4, 0x00], low=8e-6, high=4e-6)
    rig.until(11)
    assert rival.outcome == "lost"
    assert rig.analyser.tokens.count("P") == 1
    rig.assert_loaded()


@pytest.mark.parametrize("lag", [0, 30e-9, 150e-9, 3e-6, 2.5e-3])
@pytest.mark.parametrize("ea1", [0, 1])
def test_two_chips_boot_on_one_bus(lag, ea1):
    data = image(1, BANKS[::-1])
    data[:48] = image(0)[:48]
    rig = Rig("24c16", data)
    rig.chip.power_off()
    other = GammaBench("buf12840", bus=rig.bus, pins={"a0": 1, "en": 1, "ea1": ea1}, powered=False)
    rig.chip.power_on(wait=False)
    rig.bus.wait(lag)
    other.power_on(wait=False)
    rig.bus.wait(19.5e-3)
    assert rig.analyser.violations() == {}
    assert other.codes == BANKS[ea1]
    rig.assert_loaded()


def test_read_again_starts_at_once_and_keeps_the_outputs_until_it_is_done():
    rig = Rig()
    rig.until(11)
    rig.eeprom.data[:48] = image(0, BANKS[::-1])[:48]
    rig.chip.write(0x1C, 0xFFFE)
    assert rig.answers()
    rig.chip.write(0x1C, 0x0001)
    asked = rig.analyser.stops[-1]
    rig.bus.wait(6e-3)
    assert 4.7 <= next(time for time in rig.analyser.starts if time > asked) - asked <= 10
    assert rig.shown == BANKS
    assert rig.banks() == BANKS[::-1]


def test_read_again_ended_by_a_repeated_start_waits_for_the_bus():
    rig = Rig()
    rig.until(11)
    rig.eeprom.data[1] = 0x77
    with pytest.raises(Nack) as refusal:
        rig.bus.transfer(Write(0x74, [0x1C, 0, 1]), Read(0x74, 2))
    assert refusal.value.message == 1
    rig.bus.wait(7e-3)
    assert rig.chip.codes[0] == 0x377


def test_read_again_with_no_eeprom_keeps_the_curve_and_tries_ten_times():
    rig = Rig()
    rig.until(11)
    rig.eeprom.present = False
    rig.chip.write(0x1C, 1)
    del rig.analyser.tokens[:]
    rig.bus.wait(9.2e-3)
    assert rig.analyser.tokens == ["S", 0xA0, "N", "P"] * 10
    rig.assert_loaded()


def test_read_again_has_25_ms_of_its_own():
    rig = Rig()
    rig.until(11)
    rig.eeprom.stretch, rig.eeprom.data[1] = 330e-6, 0x77
    rig.chip.write(0x1C, 1)
    rig.bus.wait(24e-3)
    assert rig.chip.codes[0] == 0x377


def test_general_call_reset_zeroes_the_outputs_and_boots_again():
    rig = Rig(ld=1)
    rig.until(11)
    rig.bus.transfer(Write(0x00, [0x06]))
    rig.zero = rig.bus.time
    rig.until(11)
    assert rig.shown == [BANKS[0], ZEROS, BANKS[0]]
    assert [time for time in rig.starts if time > 0][:1] == near([5])


def test_losing_power_in_a_download_releases_the_bus():
    rig = Rig()
    rig.until(5.02)
    rig.chip.power_off()
    rig.assert_released()
    rig.chip.power_on()
    rig.assert_loaded()
