"""cocotb tests of the exported LM2512A. test_video_verilog.py runs them."""

import cocotb
from cocotb.triggers import Timer

from panelemu.tb.video.cocotb_host import CocotbHost
from panelemu.tb.video.model import expected_frame
from support.video import card, noise


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def registers(dut):
    host = CocotbHost(dut)
    await host.power_on()
    assert await host.read(0x16) is None
    await host.write(0x16, 0xFF)
    await host.write(0x00, 0x10)
    assert [await host.read(address) for address in (0x00, 0x08, 0x09)] == [0x10, 0x61, 0x67]
    await host.write(0x04, 0xFF, 0xA5, 0x5A)
    assert int(dut.sda_oe.value) == 0

    dut.pd_n.value = 0
    await Timer(1, "us")
    dut.pd_n.value = 1
    await Timer(1, "us")
    assert await host.read(0x00) is None
    await host.write(0x16, 0xFF)
    assert [await host.read(address) for address in (0x00, 0x04, 0x05)] == [0, 0, 0x5A]


@cocotb.test(timeout_time=5, timeout_unit="ms")
async def pictures_on_three_lanes_and_then_two(dut):
    host, picture, lut = CocotbHost(dut), card(8, 24), noise(256, 3)
    await host.power_on()
    await host.write(0x16, 0xFF)
    for colour in range(3):
        await host.write(0x02 + 2 * colour, 0, *lut[:, colour].tolist())

    for lane_scale, lines, dither in (0x04, 0b111, 0x30), (0x02, 0b110, 0x60):
        await host.write(0x16, 0xFF)
        await host.write(0x00, 0x11)
        await host.write(0x08, dither, 0x67, lane_scale)
        await host.start_pclk()
        assert (int(dut.mc_oe.value), int(dut.md_oe.value)) == (1, lines)
        for frame in range(2):
            expected = expected_frame(picture, dither=dither, frame=frame, lut=lut)
            assert (await host.send_frame(picture) == expected).all()
        report = host.deserializer.report
        assert report.parity_errors == report.count_errors == 0
        await host.stop_pclk()
        assert [int(port.value) for port in (dut.mc_oe, dut.md_oe, dut.mc, dut.md)] == [0] * 4
