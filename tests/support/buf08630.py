"""The BUF08630's register map, and steps that its tests share."""

from support.gamma_pins import BURN, command

VCOM, GAIN, HIGH, LOW = 0x12, 0x1C, 0x1E, 0x1F
RAW_DATA, MAX_BANK = 0x3E, 0x3F
NAMES = {pointer: f"OUT{pointer + 1}" for pointer in range(8)}
NAMES |= {VCOM: "VCOM", GAIN: "GAIN", HIGH: "HIGH", LOW: "LOW"}
STORED = list(NAMES)

# Lists of twelve are in the order of `STORED`. VCOM is within its limits in each.
DEFAULTS = [0x200] * 9 + [0x01, 0x3FF, 0x000]
CURVES = (
    [829, 791, 732, 622, 357, 239, 172, 129, 371, 0x08, 0x200, 0x133],
    [1001, 910, 805, 700, 323, 218, 113, 22, 600, 0x40, 0x2F0, 0x0CC],
)


def write_all(bench, values, flags=0):
    """Each stored register of the selected bank, in a transfer of its own."""
    for pointer, value in zip(STORED, values, strict=True):
        bench.write(pointer, flags | value)


def fill_banks(bench, banks, flags=0):
    """Leaves bank 0 selected, and so on the outputs."""
    for bank in 1, 0:
        bench.set_pin("bksel", bank)
        write_all(bench, banks[bank], flags)


def burn_banks(bench, banks):
    fill_banks(bench, banks, BURN)


def registers(bench):
    run = bench.read(0x00, 0x20)
    return [run[pointer] for pointer in STORED]


def outputs(bench):
    """The nine codes and the gain."""
    return [*bench.codes, bench.gain]


def record_outputs(bench):
    """A list that gets the time and `outputs` at each change."""
    changes = []

    def changed(time, dac, gain):
        changes.append((time / 1e12, [*(dac >> 10 * index & 0x3FF for index in range(9)), gain]))

    bench.bus.sim.watch([bench.ports["dac"], bench.ports["gain"]], changed)
    return changes


def acquire(bench, pointer):
    """A single acquire, waited for. Returns what the register then reads."""
    command(bench, 0x40 | pointer)
    bench.wait(40e-6)
    return bench.read(pointer)[0]


def acquire_all(bench):
    command(bench, 0x80)
    bench.wait(830e-6)
