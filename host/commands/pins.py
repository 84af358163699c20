"""`panelemu pins`."""

from panelemu.host import target


def command(
    chip: target.ChipName,
    board: target.BoardName,
    dac: target.DacName = None,
    pins: target.PinsFile = None,
) -> None:
    """Print the wiring table of a chip on a board."""
    print(target.wiring_table(target.top_level(chip, board, pins=pins, dac=dac)))
