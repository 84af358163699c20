"""A component as one flat module: the form in which it is exported, simulated and proved."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

from amaranth import ClockDomain, Module, Signal, Value
from amaranth.back import rtlil
from amaranth.lib import wiring


@dataclass(frozen=True)
class Port:
    """One port of a flat module."""

    width: int
    is_input: bool
    init: int


class Design:
    """`component` with an input port for each clock, and its signature flattened into ports.

    `clocks` maps port names to the domains that they drive; the domains have no reset. A nested
    member such as `otp.valid` becomes the port `otp_valid`. Members named in `omit` get no port,
    and their inputs are tied to their initial values. `taps` are further outputs.
    """

    def __init__(
        self,
        component: wiring.Component,
        *,
        name: str = "top",
        clocks: Mapping[str, str] | None = None,
        omit: Collection[str] = (),
        taps: Mapping[str, Value] | None = None,
    ) -> None:
        self.name = name
        self.ports: dict[str, Port] = {}
        self.signals: dict[str, Value] = {}
        self._component = component
        self._domains = []
        for port, domain_name in ({"clk": "sync"} if clocks is None else clocks).items():
            domain = ClockDomain(domain_name, reset_less=True)
            self._domains.append(domain)
            self._add(port, domain.clk, is_input=True)
        for path, member, value in component.signature.flatten(component):
            signal = Value.cast(value)
            if path[0] not in omit and isinstance(signal, Signal) and len(signal):
                self._add("_".join(map(str, path)), signal, is_input=member.flow == wiring.In)
        for port, tap in (taps or {}).items():
            self.ports[port], self.signals[port] = Port(len(tap), False, 0), tap

    def _add(self, name: str, signal: Signal, *, is_input: bool) -> None:
        mask = (1 << len(signal)) - 1
        self.ports[name] = Port(len(signal), is_input, signal.init & mask)
        self.signals[name] = signal

    def module(self) -> Module:
        """A new top module, with the component and its clock domains."""
        m = Module()
        m.domains += self._domains
        m.submodules.core = self._component
        return m

    @cached_property
    def rtlil(self) -> str:
        """The design as Yosys reads it. It holds no file names, so it is the same everywhere."""
        return self.to_rtlil()

    def to_rtlil(self, *, chunk: int | None = None) -> str:
        """With `chunk`, each port `p` is cut into ports `p_0`, `p_1`, ... of that many bits."""
        top, ports = self.module(), []
        for name, signal in self.signals.items():
            size = chunk or len(signal)
            for index, start in enumerate(range(0, len(signal), size)):
                # A port is a copy, so that an output which nothing drives stays an output.
                inner = signal[start : start + size]
                outer = Signal(len(inner), name=f"{name}_{index}" if chunk else name)
                top.d.comb += inner.eq(outer) if self.ports[name].is_input else outer.eq(inner)
                ports.append((outer.name, outer, None))
        return str(rtlil.convert(top, name=self.name, ports=ports, emit_src=False))
