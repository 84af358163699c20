"""`panelemu sim`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from panelemu.host import options, report
from panelemu.host.output import check_writable, print_json, replacing
from panelemu.host.text import display_name, read_text
from panelemu.rtl.errors import PanelemuError


def command(
    chip_name: options.ChipName,
    script: Annotated[
        Path | None,
        typer.Argument(help="A script, or - for standard input. [default: a demonstration]"),
    ] = None,
    speed: options.Speed = "400k",
    pin: options.Pins = None,
    otp: options.Otp = None,
    save_otp: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the OTP when the script has run.")
    ] = None,
    eeprom: options.EepromFile = None,
    vs: options.Vs = None,
    vsh: options.Vsh = None,
    vrefh: options.Vrefh = None,
    vrefl: options.Vrefl = None,
    clock_mhz: options.ClockMhz = 48,
    vcd: options.Vcd = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Plot the outputs: .png, .svg or .pdf.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Run a script against the gateware, and print its transfers, codes and volts.

    With --otp or --eeprom and no script, show what the chip loads at power-up.
    """
    from panelemu.host.script import gamma, parser
    from panelemu.host.script.demo import demonstration
    from panelemu.host.script.session import Session
    from panelemu.rtl.chips import GammaChip, lookup
    from panelemu.tb.i2c import Bus

    chip = lookup(chip_name)
    supplies = options.given(vs=vs, vsh=vsh, vrefh=vrefh, vrefl=vrefl)
    if not isinstance(chip, GammaChip):
        unused = {"--otp": otp, "--save-otp": save_otp, "--eeprom": eeprom, "--plot": plot}
        options.refuse_unused(chip.name, unused | {f"--{name}": True for name in supplies})
        options.refuse_unused(chip.name, {"--speed": None if speed == "400k" else speed})
        return _run_video(script, options.parse_pins(pin), clock_mhz, vcd, as_json)
    setup = options.GammaSetup(
        chip, pins=pin, supplies=supplies, otp=otp, eeprom=eeprom, clock_mhz=clock_mhz
    )
    if script is None:
        name, text = "demonstration", "" if otp or eeprom else demonstration(chip, setup.pins)
    else:
        name, text = display_name(script), read_text(script, parser.SIZE_LIMIT)
    steps = parser.parse(text, name, chip, gamma.GRAMMAR)
    report.check_plot(plot)
    check_writable(vcd, plot, inputs=[script, otp, eeprom])
    if save_otp:
        chip.otp_layout()
        check_writable(vcd, plot, save_otp, inputs=[script, eeprom])

    with ExitStack() as files:
        waveform = files.enter_context(replacing(vcd)) if vcd else None
        bench = setup.bench(files.enter_context(Bus(speed=speed, vcd=waveform)))
        session = Session(bench, (lambda text: None) if as_json else print)
        for step in steps:
            step(session)
    if save_otp:
        from panelemu.host.formats import otp as otp_file

        otp_file.save_otp(save_otp, chip, bench.otp)
    if plot:
        report.write_plot(bench, plot)

    if as_json:
        print_json({"chip": chip.name, **session.to_json(), **report.outputs_json(bench)})
    else:
        print(("\n" if steps else "") + report.outputs_table(bench))
    if session.failures:
        raise PanelemuError(session.verdict(name))


def _run_video(
    script: Path | None, pins: dict[str, int], clock_mhz: float, vcd: Path | None, as_json: bool
) -> None:
    from panelemu.host.script import parser, video
    from panelemu.host.script.session import Session
    from panelemu.rtl.chips import LM2512A
    from panelemu.tb import VideoBench

    name = display_name(script or "demonstration")
    text = read_text(script, parser.SIZE_LIMIT) if script else video.DEMONSTRATION
    steps = parser.parse(text, name, LM2512A, video.grammar())
    check_writable(vcd, inputs=[script])
    with ExitStack() as files:
        waveform = files.enter_context(replacing(vcd)) if vcd else None
        bench = files.enter_context(VideoBench(pins=pins, clock_mhz=clock_mhz, vcd=waveform))
        session = Session(bench, (lambda text: None) if as_json else print)
        for step in steps:
            step(session)
    if as_json:
        print_json({"chip": LM2512A.name, **session.to_json(), **video.summary_json(bench)})
    else:
        print(("\n" if steps else "") + video.summary(bench))
    if session.failures:
        raise PanelemuError(session.verdict(name))
