"""The OTP journal, on the whole board: at its I2C, flash, serial and LED pins."""

from itertools import pairwise
from pathlib import Path
from random import Random

import pytest

from panelemu.rtl.errors import InputError
from panelemu.rtl.storage.journal import Journal, JournalState, check_offset
from panelemu.tb.i2c import Nack
from panelemu.tb.peripherals.flash import SpiFlash
from panelemu.tb.sim import SECOND, Design, Simulation, ps
from support import journal
from support.chips import WITH_OTP
from support.journal import AREA, OFFSET, PAGE, after, image, with_out1
from support.whole_board import CLOCK_START, WholeBoard

FIXTURES = Path(__file__).parent / "fixtures"
OTP = 0x4000
BLANK = (0,) * 21


def test_a_blank_flash_is_left_alone_until_the_first_write():
    board = WholeBoard("buf20820").started()
    client = board.client()
    board.write(3, 0x8155)
    status = client.settled_status()
    assert (status.journal, status.stored) == (JournalState.BLANK, False)
    assert (board.flash.changes, board.is_lit("fault")) == ([], 0)

    board.write(0, OTP | 0x2A5)
    status = client.settled_status()
    assert (status.journal, status.stored) == (JournalState.IN_USE, True)
    assert board.area == journal.history("buf20820", [(0x2A5, *BLANK[1:])])
    assert board.flash.violations == []


@pytest.mark.parametrize("chip", WITH_OTP)
@pytest.mark.parametrize("count", [1, 14, 15, 16, 30, 31, 32, 47, 127, 128])
def test_the_newest_record_is_restored_and_the_next_follows_it(chip, count):
    board = WholeBoard(chip, after(chip, count))
    board.started()
    assert board.time < CLOCK_START + (0.8e-3 if chip == "buf16821" else 0.7e-3)
    board.write(0, OTP | 0x2A5)
    board.wait_for_changes(2 if count % 16 == 15 else 1)
    images = [image(chip, number) for number in range(1, count + 1)]
    assert board.area == journal.history(chip, [*images, with_out1(chip, images[-1], 0x2A5)])
    assert board.flash.violations == []


def test_the_chip_answers_only_once_its_otp_is_back():
    board, refusals = WholeBoard("buf20820", after("buf20820", 20)), 0
    while True:
        try:
            codes = board.read(0, 20)
            break
        except Nack:
            refusals += 1
            assert board.time < 1e-3
    assert refusals > 0
    assert codes == image("buf20820", 20)[:20]


def test_a_version_1_journal_of_a_buf20820_opens():
    board = WholeBoard("buf20820", (FIXTURES / "buf20820-v1.bin").read_bytes()).started()
    assert board.read(0, 20) == tuple(range(1000, 0, -50))
    assert board.read(0x14, 1) == (1,)


def test_a_version_1_journal_of_a_buf08630_opens():
    board = WholeBoard("buf08630", (FIXTURES / "buf08630-v1.bin").read_bytes()).started()
    board.wait(1.2e-3)
    assert board.read(0, 8) == (829, 791, 732, 622, 357, 239, 172, 129)
    assert [word >> 15 for word in board.otp()[:16:2]] == [16, 1, 1, 1, 1, 1, 1, 1]


def test_a_version_1_journal_of_a_buf16821_opens():
    board = WholeBoard("buf16821", (FIXTURES / "buf16821-v1.bin").read_bytes()).started()
    board.wait(1.2e-3)
    assert board.read(0, 20) == (*range(1000, 200, -50), 0, 0, 200, 150)
    assert [word >> 15 for word in board.otp()] == [16, 0, *[1, 0] * 16, 1, 3]
    board["bksel"] = 1
    board.wait(760e-6)
    assert board.read(0x12, 2) == (0x200, 371)


def test_the_lock_outlasts_the_board_s_power():
    board = WholeBoard("buf20820", after("buf20820", 1)).started()
    board.write(0x14, OTP | 1)
    board.wait_for_changes(1)

    board = WholeBoard("buf20820", board.area).started()
    board.write(0, OTP | 0x3FF)
    assert board.read(0x14, 1) == (1,)
    assert board.otp() == (*image("buf20820", 1)[:20], 1)
    assert board.flash.changes == []


def test_write_counts_outlast_the_board_s_power():
    nearly_worn = (journal.rewritten(5, writes=15), *[0] * 23)
    board = WholeBoard("buf08630", journal.history("buf08630", [nearly_worn])).started()
    board.write(0, OTP | 16)
    board.wait_for_changes(1)

    board = WholeBoard("buf08630", board.area).started()
    board.write(0, OTP | 17)
    assert board.otp()[0] == journal.rewritten(16, writes=16)
    assert board.flash.changes == []


@pytest.mark.parametrize("count", [1, 15], ids=["append", "compaction"])
def test_a_full_burst_at_3_4_mhz_loses_nothing_and_never_waits(count):
    codes = tuple(Random(count).sample(range(1, 1024), 20))
    area = journal.history("buf20820", [BLANK] * count)
    durations = []
    for board in (
        WholeBoard("buf20820", flash=False),
        WholeBoard("buf20820", area, program_time=0.7e-3, erase_time=2e-3),
    ):
        # The flash is busy with this word all through the burst.
        board.started().write(0, OTP | codes[0])
        board.wait(0.4e-3)
        start = board.sim.now
        board.write(0, *(OTP | code for code in codes))
        board.write(0x14, OTP | 1)
        assert board.read(0, 20) == codes
        durations.append(board.sim.now - start)
    assert durations[0] == durations[1]
    assert board.flash.changes[0].start < start < board.sim.now < board.flash.changes[0].end

    board.client().settled_status()
    assert WholeBoard("buf20820", board.area).started().otp() == (*codes, 1)
    assert board.flash.violations == []


def test_a_write_is_pending_until_it_is_durable():
    board = WholeBoard("buf20820", after("buf20820", 15), erase_time=3e-3).started()
    client = board.client()
    board.write(0, OTP | 7)
    polls = 0
    while client.status().pending:
        polls += 1
        assert board.time < 20e-3
    assert polls >= 3
    cut = board.flash.after_power_cut(Random(0))[OFFSET : OFFSET + AREA]
    assert WholeBoard("buf20820", cut).started().read(0, 1) == (7,)


@pytest.mark.parametrize("chip", WITH_OTP)
def test_the_time_until_a_write_is_durable_is_as_documented(chip):
    program, erase, overhead = 0.2e-3, 0.5e-3, 0.5e-3
    board = WholeBoard(chip, after(chip, 14), program_time=program, erase_time=erase).started()

    def write(pointer):
        board.write(pointer, OTP | 0x3FF)
        return board.time

    first = write(0)
    # The worst case: just after one record has taken its image, with a compaction to follow.
    board.wait_for(lambda: board.flash.changes, 1e-3)
    second = write(1)
    board.wait_for_changes(3)
    ends = [change.end / SECOND for change in board.flash.changes]
    assert ends[0] - first < program + overhead
    assert ends[2] - second < 2 * program + erase + 2 * overhead


def test_the_emulated_chip_s_power_does_not_reach_the_journal():
    board = WholeBoard("buf20820", after("buf20820", 15)).started()
    board.write(0, OTP | 9)
    board["power"] = 0
    board.wait_for_changes(2)
    assert WholeBoard("buf20820", board.area).started().read(0, 1) == (9,)


def test_a_built_in_image_counts_only_until_there_is_a_record():
    built_in = tuple(range(100, 120))
    board = WholeBoard("buf20820", otp=(*built_in, 0)).started()
    assert board.read(0, 20) == built_in

    board = WholeBoard("buf20820", after("buf20820", 3), otp=(*built_in, 0)).started()
    assert board.read(0, 20) == image("buf20820", 3)[:20]
    assert board.flash.changes == []


@pytest.mark.parametrize("level", [0, 1])
def test_with_no_flash_the_chip_starts_quickly_and_says_so(level):
    board = WholeBoard("buf20820", flash=False)
    board.sim.set(board.nets["flash_cipo_in"], level)
    assert board.started().time < CLOCK_START + 60e-6
    assert board.is_lit("fault")
    board.write(0, OTP | 5)
    board["power"] = 0
    board["power"] = 1
    assert board.started().read(0, 1) == (5,)
    assert board.client().settled_status().journal == JournalState.ABSENT


def stray(place):
    return b"\xff" * place + b"\x7f"


@pytest.mark.parametrize(
    ("area", "state"),
    [
        pytest.param(Random(1).randbytes(AREA), JournalState.FOREIGN, id="random"),
        pytest.param(stray(13), JournalState.FOREIGN, id="bit after the signature"),
        pytest.param(stray(PAGE), JournalState.FOREIGN, id="bit at a page's start"),
        pytest.param(stray(AREA - 1), JournalState.FOREIGN, id="last bit"),
        pytest.param(after("buf08630", 20), JournalState.OTHER, id="other chip"),
        pytest.param(journal.signature("buf08630"), JournalState.OTHER, id="other chip's claim"),
        pytest.param(
            journal.area({1: journal.record("buf20820", [1] * 21, version=2)}),
            JournalState.OTHER,
            id="later version",
        ),
    ],
)
def test_what_is_not_this_chip_s_journal_is_reported_and_never_touched(area, state):
    board = WholeBoard("buf20820", area).started()
    assert board.read(0, 20) == BLANK[:20]
    board.write(0, OTP | 5)
    assert board.client().settled_status().journal == state
    assert board.otp()[0] == 5
    assert (board.flash.changes, board.is_lit("fault")) == ([], 1)


@pytest.mark.parametrize("place", [0, 4, 12, 13, 14, 55, 56, 59])
def test_a_damaged_record_gives_way_to_the_one_before_and_is_stepped_over(place):
    area = bytearray(after("buf20820", 5))
    area[5 * PAGE + place] ^= 0x10
    board = WholeBoard("buf20820", area).started()
    assert board.read(0, 20) == image("buf20820", 4)[:20]
    board.write(0, OTP | 1)
    board.wait_for_changes(1)
    assert [change.address for change in board.flash.changes] == [OFFSET + 6 * PAGE]


def test_bits_that_read_differently_each_time_never_give_a_mixed_image():
    seen = set()
    for place in range(14, 30):
        board = WholeBoard("buf20820", after("buf20820", 2))
        board.flash.weak[OFFSET + 2 * PAGE + place] = 1 << place % 8
        seen.add(board.started().read(0, 20))
    assert seen == {image("buf20820", number)[:20] for number in (1, 2)}


def test_a_record_that_does_not_read_back_is_written_again():
    board = WholeBoard("buf20820", after("buf20820", 2))
    board.flash.stuck[OFFSET + 3 * PAGE + 15] = 0x80
    board.started().write(0, OTP | 1)
    assert board.client().settled_status().journal == JournalState.IN_USE
    assert len(board.flash.changes) == 2
    assert WholeBoard("buf20820", board.area).started().read(0, 1) == (1,)


def test_a_worn_out_sector_never_costs_the_last_good_record():
    board = WholeBoard("buf20820", after("buf20820", 15), program_time=20e-6)
    board.flash.stuck = {OFFSET + slot * PAGE: 0xFF for slot in range(16, 32)}
    board.started().write(0, OTP | 1)
    assert board.client().settled_status().journal == JournalState.FAILED
    assert board.is_lit("fault")
    assert board.area[: AREA // 2] == after("buf20820", 15)[: AREA // 2]


def test_a_write_protected_flash_is_reported():
    board = WholeBoard("buf20820", after("buf20820", 31))
    board.flash.protected = True
    board.started().write(0, OTP | 1)
    status = board.client().settled_status()
    assert (status.journal, status.pending) == (JournalState.FAILED, True)


def test_start_up_waits_for_an_erase_that_the_last_bitstream_began():
    board = WholeBoard("buf20820", after("buf20820", 2))
    board.flash.wake(busy_for=0.4e-3)
    assert board.started().read(0, 20) == image("buf20820", 2)[:20]
    assert board.flash.violations == []


def test_the_slowest_erase_of_a_w25q128jv_is_waited_for():
    board = WholeBoard("buf20820", after("buf20820", 15), erase_time=0.4)
    board.started().write(0, OTP | 1)
    board.wait(0.405)
    status = board.client().settled_status()
    assert (status.journal, status.stored) == (JournalState.IN_USE, True)
    assert any(change.data is None for change in board.flash.changes)
    assert board.flash.violations == []


def test_no_flash_line_has_a_one_clock_glitch():
    board, times = WholeBoard("buf20820", after("buf20820", 15)), {}
    for name in "flash_cs", "flash_clk", "flash_copi":
        changes = times[name] = []
        board.sim.watch([board.nets[name]], lambda time, _, changes=changes: changes.append(time))
    board.started().write(0, OTP | 1)
    board.wait_for_changes(2)
    for changes in times.values():
        assert min(b - a for a, b in pairwise(changes)) > ps(1.5 / 48e6)


def test_nothing_touches_the_flash_before_the_clock_is_steady():
    board, selections = WholeBoard("buf20820"), []
    board.plls["oscillator"].lock_time = 2e-3
    board.plls["oscillator"].unlock()
    board.sim.start_clock(board.nets["oscillator_pll_clock0"], 48e6)
    board.sim.watch([board.nets["flash_cs_low"]], lambda *change: selections.append(change))
    board.wait(1e-3)
    assert selections == []
    board.wait(1e-3)
    assert board.started().read(0, 1) == (0,)


@pytest.mark.parametrize("busy_for", [2e-3, 10])
def test_at_100_mhz_a_busy_flash_is_waited_for_but_not_for_ever(busy_for):
    unit = Journal(
        name="buf20820", image_bytes=42, clock_hz=100e6, offset=OFFSET, busy_limit=2.5e-3
    )
    sim = Simulation()
    nets = sim.add(Design(unit), {"clk": sim.clock(100e6), "enable": sim.net(init=1)})
    flash = SpiFlash(sim, **{name: nets[f"pins_{name}"] for name in ("cs", "clk", "copi", "cipo")})
    flash.memory[OFFSET : OFFSET + 13] = journal.signature("buf20820")
    flash.wake(busy_for=busy_for)
    sim.run(ps(2e-3))
    assert sim.get(nets["ready"]) == 0
    sim.run(ps(5.5e-3))
    assert sim.get(nets["ready"]) == 1
    state = JournalState.IN_USE if busy_for < 1 else JournalState.ABSENT
    assert (sim.get(nets["status"]), flash.violations) == (state.value, [])


@pytest.mark.parametrize("offset", [0, 0x101000, 0x1000000, -0x10000])
def test_the_journal_needs_an_erase_block_of_its_own(offset):
    with pytest.raises(InputError, match="multiple of 0x10000"):
        check_offset(offset)
