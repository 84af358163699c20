from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from panelemu.host.monitor.frames import FRAME_LIMIT, Parser, encode

awkward = st.lists(st.sampled_from(b"\xc0\xdb\xdc\xdd\0") | st.integers(0, 255)).map(bytes)


def test_a_frame_is_the_payload_and_its_crc_32_in_slip():
    # 0xCBF43926 is the published check value of CRC-32.
    assert encode(b"123456789") == b"\xc0123456789\x26\x39\xf4\xcb\xc0"
    assert encode(b"\xc0\xdb\xdc").startswith(b"\xc0\xdb\xdc\xdb\xdd\xdc")


@given(st.lists(awkward), st.data())
def test_frames_come_back_however_the_line_splits_them(payloads, data):
    line, parser = b"".join(map(encode, payloads)), Parser()
    splits = [0, *sorted(data.draw(st.lists(st.integers(0, len(line))))), len(line)]
    assert [found for a, b in pairwise(splits) for found in parser.feed(line[a:b])] == payloads


@given(awkward, awkward)
def test_noise_never_costs_the_frame_after_it(noise, payload):
    assert Parser().feed(noise + encode(payload))[-1] == payload


@given(awkward.filter(any), st.data())
def test_a_frame_with_a_changed_bit_is_not_delivered(payload, data):
    line, parser = bytearray(encode(payload)), Parser()
    line[data.draw(st.integers(0, len(line) - 1))] ^= 1 << data.draw(st.integers(0, 7))
    # Four zero bytes are an empty payload and its checksum.
    assert not any(parser.feed(bytes(line) + b"\xc0"))


def test_endless_noise_takes_bounded_memory():
    parser = Parser()
    for _ in range(50):
        assert parser.feed(b"x" * 10_000) == []
    assert len(parser.partial) <= FRAME_LIMIT + 1
    assert parser.feed(encode(b"ok")) == [b"ok"]
