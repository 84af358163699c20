"""The proof that lets `make mutate` leave a mutation out of its count."""

from dataclasses import replace

import pytest
from amaranth import Module, Mux, Signal
from amaranth.back import rtlil
from amaranth.lib.memory import Memory

from benchmarks.mutants import is_equivalent, mutate


@pytest.fixture(scope="module")
def mutants():
    """A counter from 0 to 2, with a top bit that it never reaches, says where a word is stored.

    It runs only because of an initial value in a module that is spared.
    """
    m, count, word = Module(), Signal(3, reset_less=True), Signal(2)
    m.submodules.spared = spared = Module()
    go = Signal(init=1, reset_less=True)
    spared.d.sync += go.eq(go & word.any())
    with m.If(go):
        m.d.sync += count.eq(Mux(count == 2, 0, count + 1))
    m.submodules.store = store = Memory(shape=2, depth=8, init=[])
    write, read = store.write_port(), store.read_port(domain="comb")
    m.d.comb += [write.addr.eq(count), write.data.eq(word), write.en.eq(1), read.addr.eq(1)]
    return mutate(rtlil.convert(m, ports=[word, read.data]), "top", 20, 1, ["top.spared"])


@pytest.mark.parametrize(
    ("mode", "bit", "equivalent"), [("const0", 2, True), ("const1", 2, False), ("const0", 1, False)]
)
def test_only_a_bit_that_is_stuck_as_it_always_was_is_equivalent(mutants, mode, bit, equivalent):
    [register] = {line.split()[6] for line in mutants.commands if " -port Q " in line}
    command = f"mutate -mode {mode} -module top -cell {register} -port Q -portbit {bit}"
    assert is_equivalent(replace(mutants, commands=[command]), 1) == equivalent
