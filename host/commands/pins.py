"""`panelemu pins`."""

from panelemu.host import options, target


def command(
    chip: options.ChipName,
    board: target.BoardName,
    dac: target.DacName = None,
    pins: target.PinsFile = None,
    pclk_mhz: target.PclkMhz = None,
) -> None:
    """Print the wiring table of a chip on a board."""
    top = target.top_level(chip, board, pins=pins, dac=dac, pclk_mhz=pclk_mhz)
    print(target.wiring_table(top))
