"""Rewrites CXXRTL's output so that a clock edge costs only the logic that it clocks.

CXXRTL makes one `eval` for the whole design and one `commit` that compares every register. Our
designs use both edges of a clock, or several clocks, and most edges move very little. So `eval`
becomes a template on the edge, which lets the C++ compiler drop the rest, and each edge commits
only what is written under it.
"""

import re

_EVAL = re.compile(r"^bool \w+::eval\(performer \*performer\) \{\n(.*?)^\}\n", re.M | re.S)
_EDGE = re.compile(r"^\tbool (\w+) = this->\1\(\);\n", re.M)
_CLOCKED = re.compile(r"^\tif \((\w+edge_\w+)\) \{\n.*?^\t\}\n", re.M | re.S)
_STATE = re.compile(r"^\t\tif \((\w+)\.commit\(observer\)\) changed = true;$", re.M)
_WRITTEN = re.compile(r"(\w+)\.(?:next\b|update\()")

_GENERAL = """
struct Model : cxxrtl_design::{module} {{
  bool advance() {{
    bool changed = false;
    for (eval(); commit(); eval()) changed = true;
    return changed;
  }}
}};
"""

_SPECIAL = """
using namespace cxxrtl_yosys;
struct Model : cxxrtl_design::{module} {{
  // `Edge` is 0 for the logic that no clock guards.
  template <int Edge> void evaluate() {{
    performer *performer = nullptr;
    {constants}
    [&] {{
{body}
    }}();
  }}

  template <size_t Bits> static bool keep(wire<Bits> &state) {{
    bool changed = false;
    for (size_t n = 0; n < state.curr.chunks; n++)
      changed |= state.curr.data[n] != state.next.data[n];
    state.curr = state.next;
    return changed;
  }}

  template <size_t Bits> static bool keep(memory<Bits> &state) {{
    observer nobody;
    return state.commit(nobody);
  }}

  bool advance() {{
    bool changed = false;
    {edges}
    for (;; changed = true) {{
      evaluate<0>();
      if (!({unclocked})) return changed;
    }}
  }}
}};
"""


def _keep(names: list[str]) -> str:
    return " | ".join(f"keep({name})" for name in names) or "false"


def specialize(source: str, module: str, inputs: set[str]) -> str:
    """`source`, and a struct `Model` whose `advance` settles the design after its inputs have
    changed and returns whether any state did. `module` and `inputs` are C++ names.

    A design that makes a clock of its own keeps CXXRTL's general functions.
    """
    function = _EVAL.search(source)
    edges = _EDGE.findall(source)
    clocks = {edge.partition("_")[2] for edge in edges}
    plain = all(clock in inputs and f"value<1> {clock};" in source for clock in clocks)
    if function is None or not plain:
        return source + _GENERAL.format(module=module)

    body, state = _EDGE.sub("", function[1]), _STATE.findall(source)
    written: dict[str, set[str]] = {edge: set() for edge in edges}
    for block in _CLOCKED.finditer(body):
        written[block[1]].update(_WRITTEN.findall(block[0]))
    clocked = set().union(*written.values()) - set(_WRITTEN.findall(_CLOCKED.sub("", body)))

    # Edges that come together are all evaluated before any of them is committed.
    numbered = list(enumerate(edges, 1))
    steps = [f"bool at{n} = {edge}();" for n, edge in numbered]
    steps += [f"prev_{clock} = {clock};" for clock in sorted(clocks)]
    steps += [f"if (at{n}) evaluate<{n}>();" for n, _ in numbered]
    for n, edge in numbered:
        steps.append(f"if (at{n}) changed |= {_keep([s for s in state if s in written[edge]])};")

    return (
        source[: function.start(1)]
        + "\treturn true;\n"
        + source[function.end(1) :]
        + _SPECIAL.format(
            module=module,
            constants=" ".join(f"constexpr bool {edge} = Edge == {n};" for n, edge in numbered),
            body=body,
            edges="\n    ".join(steps),
            unclocked=_keep([name for name in state if name not in clocked]),
        )
    )
