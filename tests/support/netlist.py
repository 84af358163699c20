"""Simulates the netlist of a build in Icarus Verilog, on Yosys's models of the cells.

The I/O buffers are the real ones, so a pin can be driven, released or fought over. The stimulus is
fixed beforehand, and what the pins did is examined afterwards. Times are in picoseconds.
"""

import json
import re
import shutil
import subprocess
from bisect import bisect_right
from pathlib import Path

import pytest

from panelemu.boards import flow, tools

needs_icarus = pytest.mark.skipif(not shutil.which("iverilog"), reason="needs Icarus Verilog")

HARD_BLOCKS = Path(__file__).with_name("hard_blocks.v")
_MODELLED = re.compile(r"SB_PLL40|EHXPLLL|USRMCLK|DCSC|ODDRX1F|DP16KD")


class Trace:
    """Each pin's history. A pin is `gamma_scl` or `gamma_dac_din[1]`; a level is 0, 1, x or z."""

    def __init__(self, text):
        self.changes = {}
        for line in text.splitlines():
            if line.startswith("@"):
                time, pin, level = line[1:].split()
                history = self.changes.setdefault(pin, [])
                if history and history[-1][0] == int(time):
                    history.pop()
                level = int(level) if level in "01" else level
                if not history or history[-1][1] != level:
                    history.append((int(time), level))

    def level(self, pin, time):
        history = self.changes[pin]
        index = bisect_right(history, time, key=lambda change: change[0])
        return history[index - 1][1] if index else "x"

    def samples(self, pins, start=0):
        """(time, *levels) at `start`, and at each later change of any of `pins`."""
        times = {time for pin in pins for time, _ in self.changes[pin] if time > start}
        return [(t, *(self.level(pin, t) for pin in pins)) for t in sorted({start, *times})]


def simulate(top, folder, *, events, until, clocks=None):
    """Build `top` (or find it in the cache) and run it up to `until`. Returns a `Trace`.

    `events` are (time, pin, level), with "z" to let go; a pin is open until its first event.
    `clocks` gives the hertz of pins that toggle throughout, as the board's oscillator does. Pins
    are pulled as the build's constraints say, and the ECP5's flash clock is the pin `usrmclk`.
    """
    netlist = flow.build(top).netlist
    module = json.loads(netlist.read_bytes())["modules"]["top"]
    pulls = _pulls(module, netlist.with_suffix(".lpf"))
    for cell in module["cells"].values():
        _substitute(cell)
    (folder / "netlist.json").write_text(json.dumps({"modules": {"top": module}}))
    tools.yosys(
        [
            "read_json netlist.json",
            "delete t:$scopeinfo",
            # Icarus is far quicker on single wires than on parts of vectors.
            "splitnets",
            "write_verilog -noattr netlist.v",
        ],
        folder,
    )

    oscillator = top.board.platform().default_clk
    clocks = {oscillator: top.board.oscillator_hz, **(clocks or {})}
    (folder / "bench.v").write_text(_bench(module["ports"], pulls, clocks, events, until))
    cells = tools.yosys_share() / top.board.family
    for file in [cells / "cells_sim.v", *cells.glob("*.vh")]:
        # Icarus 11 does not know $error outside a procedure. No netlist reaches the one there is.
        (folder / file.name).write_text(re.sub(r"\$error\(.*\);", "", file.read_text()))
    sources = ["bench.v", HARD_BLOCKS, "cells_sim.v", "netlist.v"]
    defines = ["-DNO_ICE40_DEFAULT_ASSIGNMENTS"]
    _run(["iverilog", "-g2012", "-s", "bench", "-o", "bench.vvp", *defines, *sources], folder)
    return Trace(_run(["vvp", "-n", "bench.vvp"], folder))


def _run(command, folder):
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr[-3000:]
    return result.stdout


def _pulls(module, lpf):
    """The level to which each port is pulled, from the I/O cells or the ECP5's constraints."""
    if lpf.exists():
        found = re.findall(r'IOBUF PORT "(\w+)[^;]*PULLMODE=(UP|DOWN)', lpf.read_text())
        return {port: int(mode == "UP") for port, mode in found}
    pulled = {
        cell["connections"]["PACKAGE_PIN"][0]
        for cell in module["cells"].values()
        if "1" in cell["parameters"].get("PULLUP", "")
    }
    return {name: 1 for name, port in module["ports"].items() if port["bits"][0] in pulled}


def _substitute(cell):
    """Give a hard block its model, and make zero what the bitstream would."""
    parameters, connections = cell["parameters"], cell["connections"]
    for name, value in parameters.items():
        if name.startswith("INIT"):
            parameters[name] = value.replace("x", "0")
    for bits in connections.values():
        bits[:] = ["0" if bit == "x" else bit for bit in bits]
    if cell["type"] == "DP16KD":
        rows = [parameters[f"INITVAL_{row:02X}"].zfill(320) for row in reversed(range(64))]
        init = "".join(row[word + 2 : word + 20] for row in rows for word in range(0, 320, 20))
        parameters["INIT"] = init
        for bus, width in {"AD": 14, "DI": 18, "DO": 18}.items():
            for port in (f"{bus}A", f"{bus}B"):
                bits = [connections.pop(f"{port}{n}", [])[:1] or ["x"] for n in range(width)]
                if any(bit != ["x"] for bit in bits):
                    connections[port] = [bit for [bit] in bits]
    if found := _MODELLED.match(cell["type"]):
        cell["type"] = f"model_{found[0]}"
        model = HARD_BLOCKS.read_text().split(f"module {cell['type']}")[1].split("endmodule")[0]
        for table in (parameters, connections):
            for name in table.keys() - set(re.findall(r"\w+", model)):
                del table[name]
        cell.pop("port_directions", None)


def _bench(ports, pulls, clocks, events, until):
    lines, drivers = ["`timescale 1ps / 1ps", "module bench;", "wire usrmclk;"], {}
    watched = {"usrmclk": "usrmclk"}
    for port, details in ports.items():
        name, width = port.removesuffix("_0__io"), len(details["bits"])
        lines.append(f"wire [{width - 1}:0] {port};")
        for bit in range(width):
            pin, net = name if width == 1 else f"{name}[{bit}]", f"{port}[{bit}]"
            drivers[pin] = driver = f"drive_{name}_{bit}"
            lines += [f"reg {driver} = 1'bz;", f"assign {net} = {driver};"]
            if port in pulls:
                lines.append(f"assign (weak1, weak0) {net} = 1'b{pulls[port]};")
            if pin not in clocks:
                watched[pin] = net
    lines.append(f"top top ({', '.join(f'.{port}({port})' for port in ports)});")
    for pin, net in watched.items():
        lines.append(f'always begin $strobe("@%0d {pin} %b", $time, {net}); @({net}); end')
    for pin, hz in clocks.items():
        lines.append(
            f"initial for (integer n = 1; 1; n = n + 1) begin {drivers[pin]} = n % 2 == 0; "
            f"#(n * {0.5e12 / hz} - $time); end"
        )
    lines.append("initial begin")
    now = 0
    for time, pin, level in sorted(events, key=lambda event: event[0]):
        lines.append(f"#(64'd{time - now}) {drivers[pin]} = 1'b{level};")
        now = time
    return "\n".join([*lines, f"#(64'd{until - now}) $finish;", "end", "endmodule", ""])
