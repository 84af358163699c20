import pytest

from panelemu.host.cli import device_options
from support.device import Terminal, Wires


@pytest.fixture
def attach(monkeypatch):
    """Puts a chip on the bus that the commands open, whatever their options."""

    def connect(chip, **options):
        wires = Wires(chip, **options)
        monkeypatch.setattr(device_options, "open_bus", lambda *_: wires)
        return wires

    return connect


@pytest.fixture
def person(monkeypatch):
    """Sits someone at a terminal, who gives these answers in turn. A function is an action."""

    def sit(*answers):
        waiting = list(answers)

        def answer():
            typed = waiting.pop(0)
            return f"{(typed() or '') if callable(typed) else typed}\n"

        monkeypatch.setattr("sys.stdin", Terminal(answer))
        return waiting

    return sit
