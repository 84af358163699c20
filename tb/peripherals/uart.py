"""The far end of a serial line, 8N1."""

from array import array
from bisect import bisect_right

from panelemu.tb.sim import SECOND, Net, Simulation


class Uart:
    """Drives a design's `rx` and decodes its `tx`. `framing_errors` counts bad stop bits."""

    def __init__(self, sim: Simulation, *, rx: Net, tx: Net, baud: float) -> None:
        self.framing_errors = 0
        self._sim, self._rx, self._bit = sim, rx, SECOND / baud
        self._free_at = 0
        # Times at which `tx` changed and that are not yet decoded. The first is a fall.
        self._edges: list[int] = []
        sim.watch([tx], self._on_edge)

    @property
    def sending(self) -> int:
        """The simulation time that what was written still needs."""
        return max(0, self._free_at - self._sim.now)

    def write(self, data: bytes) -> None:
        """Send `data` without gaps, after what was written before."""
        levels = [(byte << 1 | 0x200) >> bit & 1 for byte in data for bit in range(10)]
        start, events = self.sending, array("q")
        for index, level in enumerate(levels):
            events.extend((start + round(index * self._bit), self._rx.id, level))
        self._sim.schedule(events)
        self._free_at = self._sim.now + start + round(len(levels) * self._bit)

    def read(self) -> bytes:
        """The bytes that have arrived since the last call."""
        data, edges, first = bytearray(), self._edges, 0
        while first < len(edges) and edges[first] + 9.5 * self._bit <= self._sim.now:
            passed = [bisect_right(edges, edges[first] + (n + 0.5) * self._bit) for n in range(10)]
            start, *bits, stop = (1 - count % 2 for count in passed)
            if stop and not start:
                data.append(sum(bit << place for place, bit in enumerate(bits)))
            elif passed[-1] == len(edges) and not stop:
                break
            else:
                self.framing_errors += 1
            first = passed[-1] + passed[-1] % 2
        del edges[:first]
        return bytes(data)

    def _on_edge(self, time: int, level: int) -> None:
        if level == len(self._edges) % 2:
            self._edges.append(time)
