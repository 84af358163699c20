"""Pin-level simulation of any design, on CXXRTL or on Amaranth's simulator."""

from panelemu.rtl.design import Design
from panelemu.tb.sim.simulation import SECOND, Net, Simulation, ps, triples
from panelemu.tb.sim.waveform import Waveform

__all__ = ["SECOND", "Design", "Net", "Simulation", "Waveform", "ps", "triples"]
