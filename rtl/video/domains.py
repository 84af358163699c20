"""Clock domains that are made inside a block.

The blocks of this package run in four domains, none with a reset: `sync` (the system clock),
`spi` (SPI_SCL), `pixel` (PCLK) and `bit` (one cycle for each bit on a lane). Only the first
always runs, so what must be reset is reset asynchronously, in a local domain on the same clock.
"""

from amaranth import ClockDomain, Module, Signal, Value
from amaranth.lib.cdc import AsyncFFSynchronizer


def add_domain(
    m: Module, name: str, clock: Value, *, reset: Value | None = None, edge: str = "pos"
) -> None:
    """Add the domain `name` to `m`. `reset` takes hold, and lets go, with no clock."""
    domain = ClockDomain(
        name, clk_edge=edge, reset_less=reset is None, async_reset=reset is not None, local=True
    )
    m.domains += domain
    m.d.comb += domain.clk.eq(clock)
    if reset is not None:
        m.d.comb += domain.rst.eq(reset)


def released_in(m: Module, domain: str, reset: Value) -> Signal:
    """`reset`, rising at once and falling at the second clock edge of `domain` after it does."""
    held = Signal(name=f"{domain}_reset")
    m.submodules[held.name] = AsyncFFSynchronizer(reset, held, o_domain=domain)
    return held
