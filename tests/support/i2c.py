"""Instruments for the I2C tests: corner timings, spikes, a bus analyser and a rival controller."""

from array import array

from panelemu.tb import Timing
from panelemu.tb.sim import ps, triples
from support.chips import first_refused_pointer


def corner(*, hs, hd_dat_ns):
    """The shortest times that the target promises to take."""
    low, high, buf = (160, 60, 160) if hs else (1300, 600, 600)
    times = {"low": low, "high": high, "buf": buf, "hd_dat": hd_dat_ns}
    times |= dict.fromkeys(["su_sta", "hd_sta", "su_sto"], 100)
    return Timing(**{name: time * 1e-9 for name, time in times.items()})


# SCL's low and high time, the times of START and STOP, and how early SDA is seen, all in ns.
SLOW_EDGES = {
    "standard": (4700, 5300, 4000, 300),
    "fast": (1300, 1200, 600, 300),
    "fast, short high": (1900, 600, 600, 200),
    "fast plus": (500, 500, 260, 80),
    "SCL in 100 ns, SDA in 50": (1300, 600, 600, 60),
}


def slow_edges(name, *, eats_hold=False):
    """A row of `SLOW_EDGES`. With `eats_hold`, early data takes its time out of a START's hold."""
    low, high, condition, early = (time * 1e-9 for time in SLOW_EDGES[name])
    hold = condition - early if eats_hold else condition
    times = {"su_sta": condition, "hd_sta": hold, "su_sto": condition, "buf": low}
    return Timing(low=low, high=high, hd_dat=-early, **times)


def exchange(chip, timing, hs, random):
    """Two words go into a chip and come back, and it tells its last pointer from the next.

    On a BUF20820 those differ by their last bit alone. Returns the codes, of channels 5 and 6.
    """
    host, codes = chip.bus.host, [random.randrange(1024) for _ in range(2)]
    data = b"".join(code.to_bytes(2) for code in codes)
    begin(host, timing, hs=hs)
    assert all(send(host, 0xE8, 0x05, *data[:2], 0x80 | data[2], data[3]))
    refused = first_refused_pointer(chip.chip.name)
    assert send(host, 0xE8, refused) == [True, False]
    assert send(host, 0xE8, refused - 1) == [True, True]
    assert send(host, 0xEA) == [False]
    assert all(send(host, 0xE8, 0x05) + send(host, 0xE9))
    assert bytes(host.read_byte(ack) for ack in (True, True, True, False)) == data
    host.stop()
    return codes


def begin(host, timing, *, hs):
    """Make ready for `host.start()` at `timing`."""
    if hs:
        assert not host.enter_hs(timing), "a master code was acknowledged"
    host.timing = timing


def send(host, *data):
    """A START and `data`. Returns whether each byte was acknowledged."""
    host.start()
    return [host.write_byte(byte) for byte in data]


def bits_of(byte):
    return [byte >> shift & 1 for shift in range(7, -1, -1)]


def add_spikes(bus, random, *, width, clearance):
    """Invert one of the host's lines for `width` once in each SCL period of every byte.

    A spike keeps `clearance` from all edges, if that is not 0, and off the host's own samples.
    Spikes are 40 ns apart at least: two that are closer act as one long one.
    """
    host, play, width, clearance = bus.host, bus.host.play, ps(width), ps(clearance)

    def spiky(pattern):
        events, duration = list(triples(array("q", pattern[0]))), pattern[1]
        samples = [event for event in events if event[1] < 0]
        if not samples:
            return play(pattern)
        avoid = [time for time, net, _ in events if clearance or net < 0] + [duration]
        period, flips = duration // len(samples), []
        for base in range(0, duration, period):
            start = base + random.randrange(period)
            crowded = bus.sim.now + start < spiky.ended + ps(40e-9)
            if not crowded and not any(
                start - clearance <= time <= start + width + clearance for time in avoid
            ):
                spiky.ended = bus.sim.now + start + width
                net = random.choice([host.scl_oe, host.sda_oe]).id
                flips += [(start, net, None), (start + width, net, None)]
        level = {net.id: bus.sim.get(net) for net in (host.scl_oe, host.sda_oe)}
        inverted, result = dict.fromkeys(level, 0), array("q")
        for time, net, value in sorted(events + flips, key=lambda event: event[0]):
            if net < 0:
                result.extend((time, net, 0))
                continue
            if value is None:
                inverted[net] ^= 1
            else:
                level[net] = value
            result.extend((time, net, level[net] ^ inverted[net]))
        spiky.count += len(flips) // 2
        return play((result.tobytes(), duration))

    spiky.count = spiky.ended = 0
    host.play = spiky
    return spiky


def record(sim, net):
    """A list that gets (time in ns, level) for each change of `net`."""
    changes = []
    sim.watch([net], lambda time, level: changes.append((time / 1000, level)))
    return changes


class Analyser:
    """Decodes the bus into `tokens` ("S", "P", or a byte and "A" or "N"), and keeps the
    shortest time seen, in us, for each parameter of the I2C specification."""

    STANDARD_MODE = {  # noqa: RUF012
        "low": 4.7,
        "high": 4.0,
        "hd_sta": 4.0,
        "su_sta": 4.7,
        "su_sto": 4.0,
        "buf": 4.7,
        "su_dat": 0.25,
        "period": 10.0,
    }

    def __init__(self, bus):
        self.tokens, self.starts, self.stops, self.rises, self.shortest = [], [], [], [], {}
        self._last, self._bits = {}, []
        self._scl, self._sda = bus.sim.get(bus.scl), bus.sim.get(bus.sda)
        bus.sim.watch([bus.scl, bus.sda], self._changed)

    def _measure(self, name, since, time):
        if since in self._last:
            length = time - self._last[since]
            self.shortest[name] = min(length, self.shortest.get(name, length))

    def _changed(self, time, scl, sda):
        time /= 1e6
        if scl and not self._scl:
            self._measure("low", "fall", time)
            self._measure("su_dat", "data", time)
            self._measure("period", "rise", time)
            self._last["rise"] = time
            self.rises.append(time)
            self._bits.append(sda)
            if len(self._bits) == 9:
                byte = int("".join(map(str, self._bits[:8])), 2)
                self.tokens += [byte, "AN"[self._bits[8]]]
                self._bits = []
        elif self._scl and not scl:
            self._measure("high", "rise", time)
            self._measure("hd_sta", "start", time)
            self._last["fall"] = time
        elif scl:
            self._measure("su_sto" if sda else "su_sta", "rise", time)
            if not sda:
                self._measure("buf", "stop", time)
            self._last["stop" if sda else "start"] = time
            (self.stops if sda else self.starts).append(time)
            self.tokens.append("P" if sda else "S")
            self._bits = []
        if not scl and sda != self._sda:
            self._last["data"] = time
        self._scl, self._sda = scl, sda

    def violations(self):
        limits = self.STANDARD_MODE
        return {name: time for name, time in self.shortest.items() if time < limits[name] - 1e-6}


class Rival:
    """A second controller, with clock synchronization and arbitration, that sends `data`.

    It makes its START `after` seconds from now, or if that is None along with the next one on
    the bus. `outcome` becomes "won" or "lost".
    """

    def __init__(self, bus, data, *, after=None, low=5e-6, high=5e-6):
        self.outcome = None
        self._bus, self._sim, self._low, self._high = bus, bus.sim, ps(low), ps(high)
        self._scl_oe, self._sda_oe = bus.sim.pull(bus.scl), bus.sim.pull(bus.sda)
        self._steps, self._until, self._turn = self._run(data, after), None, 0
        self._detach = bus.sim.watch([bus.scl, bus.sda], self._changed, react=True)
        self._resume(0)

    def _changed(self, _time, scl, sda):
        if self._until and self._until(scl, sda):
            self._resume(self._turn)

    def _resume(self, turn):
        """Each step waits for a time, a state of the lines, or whichever comes first."""
        if turn != self._turn:
            return
        self._turn += 1
        delay, self._until = next(self._steps, (None, None))
        if delay is not None:
            self._sim.call_after(delay, lambda turn=self._turn: self._resume(turn))

    def _run(self, data, after):
        sim = self._sim
        yield (None, lambda scl, sda: not sda) if after is None else (ps(after), None)
        sim.set(self._sda_oe, 1)
        yield self._high, lambda scl, sda: not scl
        slots = [bit for byte in data for bit in [*bits_of(byte), None]]
        for bit in [*slots, 0]:
            sim.set(self._scl_oe, 1)
            sim.set(self._sda_oe, int(bit == 0), delay=ps(1e-6))
            sim.set(self._scl_oe, 0, delay=self._low)
            yield self._low // 2, None
            yield None, lambda scl, sda: scl
            if bit == 1 and not sim.get(self._bus.sda):
                self.outcome = "lost"
                break
            yield self._high, lambda scl, sda: not scl
        else:
            self.outcome = "won"
        sim.set(self._sda_oe, 0)
        self._detach()
