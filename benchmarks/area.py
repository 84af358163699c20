"""Logic cells of the I2C target and of the bare cores, on an iCE40."""

import json
from pathlib import Path

from amaranth import Module, ResetInserter
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from panelemu.boards import tools
from panelemu.rtl.design import Design
from panelemu.rtl.i2c.conditions import BusConditions
from panelemu.rtl.i2c.target import ByteSignature, Target
from panelemu.rtl.i2c.timing import SampleTiming


class WholeTarget(wiring.Component):
    """All that lies between the two pins and whole bytes, with every port in use."""

    rst: In(1)
    scl_i: In(1)
    sda_i: In(1)
    address: In(7)
    enable: In(1)
    sda_oe: Out(1)
    selected: Out(1)
    reset: Out(1)
    bytes: Out(ByteSignature)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.conditions = conditions = BusConditions(SampleTiming(48e6))
        m.submodules.target = target = ResetInserter(self.rst)(Target())
        wiring.connect(m, wiring.flipped(self.bytes), target.bytes)
        m.d.comb += [
            conditions.scl_i.eq(self.scl_i),
            conditions.sda_i.eq(self.sda_i),
            conditions.hs.eq(target.hs),
            conditions.reset.eq(self.rst),
            target.bus.eq(conditions.bus),
            target.address.eq(self.address),
            target.enable.eq(self.enable),
            self.sda_oe.eq(target.sda_oe),
            self.selected.eq(target.selected),
            self.reset.eq(target.reset),
        ]
        return m


def logic_cells(design: Design) -> int:
    """What `design` packs into, after plain `synth_ice40`."""

    def make(folder: Path) -> None:
        (folder / "design.il").write_text(design.rtlil, encoding="utf-8")
        tools.yosys(["read_rtlil design.il", "synth_ice40 -json design.json"], folder)
        arguments = "--up5k --json design.json --pack-only --report report.json"
        tools.run("nextpnr-ice40", arguments.split(), folder)

    versions = [tools.version("yosys"), tools.version("nextpnr-ice40")]
    report = tools.cached("area", [design.rtlil, *versions], make) / "report.json"
    return int(json.loads(report.read_text())["utilization"]["ICESTORM_LC"]["used"])


def target_cells() -> int:
    return logic_cells(Design(WholeTarget()))
