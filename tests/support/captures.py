"""Makes recordings of an I2C bus, and saves them as logic analysers do."""

import zipfile
from pathlib import Path

import numpy as np

NS = 1000
US = 1000 * NS


class Wire:
    """`changes` are (picoseconds, SCL, SDA). Methods chain. SDA moves `hold` after SCL falls."""

    def __init__(self, *, half=5 * US, hold=US, time=0):
        self.half, self.hold = half, hold
        self.changes = [(time, 1, 1)]
        self.time = time + 100 * US

    def set(self, delay, scl=None, sda=None):
        _, old_scl, old_sda = self.changes[-1]
        self.time += delay
        new = (old_scl if scl is None else scl, old_sda if sda is None else sda)
        if new != (old_scl, old_sda):
            self.changes.append((self.time, *new))
        return self

    def wait(self, seconds):
        return self.set(round(seconds * 1e12))

    def _rise(self, sda):
        return self.set(self.hold, sda=sda).set(self.half - self.hold, scl=1)

    def start(self):
        if not self.changes[-1][1]:
            self._rise(1)
        return self.set(self.half, sda=0).set(self.half, scl=0)

    def stop(self):
        return self._rise(0).set(self.half, sda=1).wait(100e-6)

    def bits(self, *bits):
        for bit in bits:
            self._rise(bit).set(self.half, scl=0)
        return self

    def byte(self, value, ack=True):
        return self.bits(*map(int, f"{value:08b}"), int(not ack))

    def write(self, address, *data, refuse=None):
        """The device refuses byte number `refuse`; the address is byte 0."""
        self.start()
        for index, value in enumerate([address << 1, *data]):
            self.byte(value, index != refuse)
        return self

    def read(self, address, *data):
        self.start().byte(address << 1 | 1, bool(data))
        for index, value in enumerate(data, 1):
            self.byte(value, index < len(data))
        return self

    def sampled(self, step):
        """The changes as an analyser sees them, counted in samples, with the last sample too."""
        seen = {-(-time // step): levels for time, *levels in self.changes}
        seen.setdefault(self.time // step + 1, self.changes[-1][1:])
        return [(index, *levels) for index, levels in seen.items()]


def vcd_text(wire, step=NS, scale="1 ns"):
    head = (
        f"$timescale {scale} $end\n$scope module top $end\n$var wire 1 ! SCL $end\n"
        '$var wire 1 " SDA $end\n$upscope $end\n$enddefinitions $end\n'
    )
    return head + "".join(f'#{n}\n{scl}!\n{sda}"\n' for n, scl, sda in wire.sampled(step))


def csv_text(wire, header="Time [s],SCL,SDA", row="{t:.9f},{scl},{sda}", step=NS):
    rows = [
        row.format(n=n, t=n * step / 1e12, scl=scl, sda=sda, both=scl | sda << 1)
        for n, scl, sda in wire.sampled(step)
    ]
    return "\n".join([header] * bool(header) + rows) + "\n"


def sigrok_members(wire, step=US, *, bits=(0, 1), size=1, chunk=1000):
    indices, scl, sda = np.array(wire.sampled(step)).T
    values = (scl << bits[0] | sda << bits[1]).astype(f"<u{size}")
    data = np.repeat(values, np.diff(indices, append=indices[-1] + 1)).tobytes()
    metadata = (
        "[global]\nsigrok version=0.5.2\n\n[device 1]\ncapturefile=logic-1\n"
        f"total probes={8 * size}\nsamplerate={10**12 // step} Hz\n"
        f"probe{bits[0] + 1}=SCL\nprobe{bits[1] + 1}=SDA\nunitsize={size}\n"
    )
    starts = enumerate(range(0, len(data), chunk), 1)
    chunks = {f"logic-1-{number}": data[start : start + chunk] for number, start in starts}
    return {"version": "2", "metadata": metadata, **chunks}


def save(path, content):
    """Text, bytes, or the members of an archive."""
    path = Path(path)
    if isinstance(content, dict):
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in content.items():
                archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    else:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
