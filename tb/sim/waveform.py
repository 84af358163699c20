"""Writes a simulation's nets to a VCD file."""

import tempfile
from array import array
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import count, groupby
from pathlib import Path

from panelemu.rtl.errors import InputError
from panelemu.tb.sim.engine import NET_BITS
from panelemu.tb.sim.simulation import Net, Simulation, triples

_BLOCK_BYTES = 24 << 16


@dataclass(frozen=True)
class _Trace:
    scope: str
    name: str
    net: Net
    offset: int
    width: int


class Waveform:
    """A VCD file with a time step of `step` picoseconds: 1, 10, 100 or 1000.

    A VCD names all its signals before any value, and a device may join a simulation late. So
    the changes are spooled to a temporary file, and `close` writes the VCD.

    With `reals`, signals of several bits are written as real numbers: sigrok 0.5 stops reading at
    the first vector, but passes over those.
    """

    def __init__(
        self, sim: Simulation, path: Path | str, *, step: int = 1000, reals: bool = False
    ) -> None:
        self._sim, self._path, self._step, self._reals = sim, Path(path), step, reals
        if not self._path.parent.is_dir():
            raise InputError(f"{path}: the folder {self._path.parent} does not exist")
        self._spool = tempfile.TemporaryFile()  # noqa: SIM115 (it lives until `close`)
        self._traces: list[_Trace] = []
        self._chunks: dict[int, int] = {}
        self._start = sim.now
        self._stop: Callable[[], None] = lambda: None

    def new_scope(self, name: str) -> str:
        """`name`, with a number after it if it is in use."""
        used = {trace.scope for trace in self._traces}
        return next(s for n in count(1) if (s := name if n == 1 else f"{name}_{n}") not in used)

    def add(self, scope: str, nets: Mapping[str, Net]) -> None:
        """Record `nets` from now on, under `scope`."""
        for name, net in nets.items():
            self.add_field(scope, name, net, 0, net.width)

    def add_field(self, scope: str, name: str, net: Net, offset: int, width: int) -> None:
        """Record `width` bits of `net` from now on, as a signal of their own."""
        self._traces.append(_Trace(scope, name, net, offset, width))
        for chunk in net.chunks:
            self._chunks.setdefault(chunk, self._sim.get(Net(NET_BITS, (chunk,))))
        self._stop()
        self._stop = self._sim.listen(self._chunks, lambda log: log.tofile(self._spool))

    def close(self, *, keep: bool = True) -> None:
        """End the recording and, with `keep`, write the file."""
        if self._spool.closed:
            return
        self._stop()
        with self._spool:
            if keep:
                self._write()

    def _write(self) -> None:
        from vcd import VCDWriter

        def value(trace: _Trace) -> int:
            whole = sum(chunks[c] << NET_BITS * i for i, c in enumerate(trace.net.chunks))
            return whole >> trace.offset & (1 << trace.width) - 1

        chunks, step = self._chunks, self._step
        timescale = "1 ns" if step == 1000 else f"{step} ps"
        with self._path.open("w", encoding="ascii") as file:
            writer = VCDWriter(file, timescale, date="", init_timestamp=self._start // step)
            readers = defaultdict(list)
            for trace in self._traces:
                kind = ("real", 64) if self._reals and trace.width > 1 else ("wire", trace.width)
                variable = writer.register_var(trace.scope, trace.name, *kind, value(trace))
                for chunk in trace.net.chunks:
                    readers[chunk].append((variable, trace))
            self._spool.seek(0)
            while block := self._spool.read(_BLOCK_BYTES):
                for time, changes in groupby(triples(array("q", block)), lambda c: c[0]):
                    moved = {number: new for _, number, new in changes if number in chunks}
                    chunks.update(moved)
                    for number in moved:
                        for variable, trace in readers[number]:
                            writer.change(variable, time // step, value(trace))
            writer.close(self._sim.now // step)
