"""The comparison is only worth something if it notices a difference, and the sides are separate."""

import ast
import inspect
from pathlib import Path

import pytest

from panelemu.tb.reference import buf08630, buf12840, buf20820, rewritable
from panelemu.tb.reference.lockstep import LockStep, Mismatch
from support.chips import GAMMA

MODELS = ["chip", "rewritable", *GAMMA]


def play(name, *data, wait=0, **pins):
    step = LockStep(name, **pins)
    step.start()
    for byte in data:
        step.write(byte)
    step.stop()
    step.wait(wait)
    step.finish()


@pytest.mark.parametrize("name", MODELS)
def test_models_import_nothing_of_the_gateware(name):
    source = Path(inspect.getfile(LockStep)).with_name(f"{name}.py").read_text(encoding="utf-8")
    imported = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            imported |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            imported.add("." * node.level + node.module)
    assert imported <= {
        *(f".{other}" for other in MODELS),
        "abc",
        "collections.abc",
        "dataclasses",
        "enum",
        "functools",
        "typing",
    }


def test_an_acknowledge_that_the_model_does_not_give_is_a_mismatch(monkeypatch):
    monkeypatch.setattr(buf20820.Buf20820, "_select", lambda self, byte: None)
    with pytest.raises(Mismatch, match=r"sda_oe became 0x1 at .* expects no change"):
        play("buf20820", 0xE8, 0x00)


def test_an_acknowledge_that_the_gateware_does_not_give_is_a_mismatch(monkeypatch):
    monkeypatch.setattr(buf20820.Buf20820, "_select", lambda self, byte: 0)
    with pytest.raises(Mismatch, match="sda_oe did not change"):
        play("buf20820", 0xE8, 0xFF)


def test_a_different_gain_is_a_mismatch(monkeypatch):
    monkeypatch.setattr(buf08630, "_mask", lambda pointer: 0x7F)
    with pytest.raises(Mismatch, match=r"dac, gain became 0x\w+ 0x81"):
        play("buf08630", 0xE8, 0x1C, 0x80, 0x81)


@pytest.mark.parametrize("delay", [31e-6, 41e-6])
def test_the_right_output_at_the_wrong_time_is_a_mismatch(monkeypatch, delay):
    monkeypatch.setattr(rewritable, "SINGLE_ACQUIRE", delay)
    step = LockStep("buf08630")
    for message in [0xE8, 0x00, 0x80, 0x01], [0xE8, 0x40]:
        step.start()
        for byte in message:
            step.write(byte)
        step.stop()
    step.wait(50e-6)
    with pytest.raises(Mismatch, match="dac, gain became"):
        step.finish()


def test_a_different_download_is_a_mismatch(monkeypatch):
    monkeypatch.setattr(buf12840, "BANK_STARTS", ((2, 24), (361, 405)))
    with pytest.raises(Mismatch, match="dac became"):
        play("buf12840", 0xE8, wait=6e-3, en=1)
