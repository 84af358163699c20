import numpy as np
import pytest

from panelemu.tb import InputError, PanelemuError, VideoBench
from panelemu.tb.video.model import expected_frame
from panelemu.tb.video.raster import DE, HS, VS, Raster, Screen
from panelemu.tb.video.spi import WRITE_TIMING, bits_of
from support.memory import alone, held_after_frames
from support.video import assert_transparent, card


def test_a_frame_has_its_blanking():
    raster, picture = Raster(horizontal=(2, 3, 1), vertical=(2, 1, 3)), card(4, 5)
    frame = np.concatenate([*raster.scan(picture)]).reshape(10, 11)
    assert raster.cycles(picture) == 110
    assert ((frame & HS > 0) == [True] * 2 + [False] * 9).all()
    assert np.flatnonzero(frame[:, 0] & VS).tolist() == [1, 2]
    assert np.count_nonzero(frame & DE) == np.count_nonzero(frame[4:8, 5:10] & DE) == 20


@pytest.mark.parametrize("size", [1, 13, 1000])
def test_the_screen_takes_any_portions_and_refuses_a_lost_pixel(size):
    picture = card(4, 5)
    samples = np.concatenate([*Raster().scan(picture)])
    screen = Screen(4, 5)
    with pytest.raises(PanelemuError, match="VS never started"):
        screen.picture()
    for at in range(0, len(samples), size):
        screen.show(samples[at : at + size])
    assert (screen.picture() == picture).all()
    screen.show(np.delete(samples, np.flatnonzero(samples & DE)[7]))
    with pytest.raises(PanelemuError, match="19 pixels in 4 lines"):
        screen.picture()


def test_memory_does_not_grow_with_frames():
    picture = card(20, 40)
    held = alone(held_after_frames, picture, 30)
    assert held[-1] - held[5] < 5 * picture.nbytes


def test_amaranths_simulator_gives_the_same_picture():
    bench, picture = VideoBench(engine="amaranth"), card(3, 8)
    bench.configure(lanes=3, dither=0x60)
    bench.start_pclk(22.5)
    assert (bench.send_frame(picture) == expected_frame(picture, dither=0x60)).all()
    bench.stop_pclk()
    assert bench.lanes == 0


def test_the_slowest_system_clock_still_tells_a_stop():
    bench = VideoBench(clock_mhz=45)
    bench.configure(lanes=3)
    bench.start_pclk(22.5)
    assert_transparent(bench, 400)
    late = bench.source.next_edge() + 3 * bench.source.period
    bench.source.stop()
    bench.source.start(22.5e6, delay=round(late - bench.sim.now))
    bench.wait(1e-6)
    assert bench.lanes == 0


def test_the_host_notices_a_fight_for_sda():
    bench = VideoBench()
    bench.write(0x16, 0xFF)
    with pytest.raises(PanelemuError, match="against the host, in bit 8"):
        bench.spi.shift(bits_of([0x80, 0x00]), WRITE_TIMING)


def test_a_link_that_stays_off_is_an_error():
    with pytest.raises(PanelemuError, match="did not come up"):
        VideoBench(pins={"pd_n": 0}).start_pclk(10)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda b: VideoBench(clock_mhz=44), "45 to 500 MHz"),
        (lambda b: b.write(0x80, 0), "0 to 0x7f"),
        (lambda b: b.write(0, 256), "0 to 0xff"),
        (lambda b: b.write(0), "at least one"),
        (lambda b: b.set_pin("ld", 1), "no pin 'ld'"),
        (lambda b: b.wait(-1), "cannot wait"),
        (lambda b: b.configure(lanes=4), "2 or 3 lanes"),
        (lambda b: b.configure(dither=True), "register 0x08"),
        (lambda b: b.configure(lut=np.zeros((3, 256), int)), r"shape \(256, 3\)"),
        (lambda b: b.start_pclk(16), "on 2 lanes, 5 to 15 MHz"),
        (lambda b: b.start_pclk(10, duty=0.2), "duty"),
        (lambda b: b.send_frame([[[0, 0, 0]]]), "not running"),
        (lambda b: b.send_frame([[[0, 0, 256]]]), "0 to 255"),
        (lambda b: b.send_frame([[[0, 0, 0.5]]]), "whole numbers"),
        (lambda b: b.send_frame([[0, 0, 0]]), "shape"),
        (lambda b: (b.start_pclk(), b.configure()), "ignores SPI"),
        (lambda b: (b.start_pclk(), b.start_pclk()), "running already"),
    ],
)
def test_misuse_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call(VideoBench())
