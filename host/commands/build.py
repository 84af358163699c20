"""`panelemu build`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from panelemu.host import options, target
from panelemu.host.output import check_writable, print_json, table, write_bytes, write_text
from panelemu.host.text import printable
from panelemu.rtl.errors import InputError, PanelemuError

if TYPE_CHECKING:
    from panelemu.boards.report import Report
    from panelemu.boards.top import Top

OutputFolder = Annotated[
    Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the results.")
]


def command(
    chip: options.ChipName,
    board: target.BoardName,
    dac: target.DacName = None,
    otp: options.Otp = None,
    pins: target.PinsFile = None,
    pclk_mhz: target.PclkMhz = None,
    lanes: target.Lanes = None,
    mpl_map: options.MplMapFile = None,
    output: OutputFolder = Path("build"),
    as_json: options.Json = False,
) -> None:
    """Build a bitstream, with its log and wiring table."""
    top = target.top_level(
        chip, board, pins=pins, dac=dac, otp=otp, pclk_mhz=pclk_mhz, lanes=lanes, mpl_map=mpl_map
    )
    report, files = build_into(output, top, inputs=[otp, pins, mpl_map, Path(board)])
    if as_json:
        print_json({name: str(path) for name, path in files.items()} | asdict(report))
        return
    rows = [
        (clock.name, f"{clock.required_mhz:g}", f"{clock.achieved_mhz:.2f}", f"{clock.margin:.1%}")
        for clock in report.clocks
    ]
    share = report.logic_cells / report.available_cells
    print(target.wiring_table(top), end="\n\n")
    print(table(("Clock", "Runs at (MHz)", "Good to (MHz)", "Margin"), rows), end="\n\n")
    print(f"Logic cells: {report.logic_cells} of {report.available_cells} ({share:.0%})")
    for name, path in files.items():
        print(printable(f"{name.capitalize()}: {path}"))


def build_into(
    folder: Path, top: "Top", *, inputs: list[Path | None]
) -> tuple["Report", dict[str, Path]]:
    """Build `top`, and put the bitstream, the log and the wiring table in `folder`.

    A build that fails leaves its log, and removes an older bitstream that could be taken for it.
    """
    from panelemu.boards import flow

    files = {
        "bitstream": folder / flow.bitstream_name(top),
        "log": folder / f"{top.name}.log",
        "wiring": folder / f"{top.name}-wiring.txt",
    }
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make that folder: {error.strerror}") from None
    check_writable(*files.values(), inputs=inputs)
    try:
        build = flow.build(top)
    except flow.BuildFailed as error:
        files["bitstream"].unlink(missing_ok=True)
        files["wiring"].unlink(missing_ok=True)
        write_text(files["log"], error.log)
        raise PanelemuError(f"{error}\nThe log is {files['log']}") from None
    write_bytes(files["log"], build.log.read_bytes())
    write_text(files["wiring"], target.wiring_table(top) + "\n")
    write_bytes(files["bitstream"], build.bitstream.read_bytes())
    return build.report, files
