"""EEPROM images: telling their forms apart, and where the curves lie in them."""

import re
from collections.abc import Mapping
from pathlib import Path

from panelemu.host.formats import eeprom_text
from panelemu.host.formats.eeprom_text import CAPACITY, Image, flatten
from panelemu.host.text import MIB, decode, display_name, read_bytes
from panelemu.rtl.chips.spec import GammaChip
from panelemu.rtl.errors import InputError

SIZE_LIMIT = MIB


def load_eeprom(
    path: Path | str,
    chip: GammaChip | None = None,
    *,
    pins: Mapping[str, int] | None = None,
    supplies: Mapping[str, float] | None = None,
) -> bytes:
    """An EEPROM's content from address 0, with gaps erased."""
    data, name = read_bytes(path, SIZE_LIMIT), display_name(path)
    if re.fullmatch(rb"[\s -~]+", data) and (parser := eeprom_text.parser_for(decode(data, name))):
        image: Image = parser(decode(data, name), name)
        return flatten(image)
    if len(data) > CAPACITY:
        raise InputError(f"{name}: larger than the limit of 64 KiB for a raw EEPROM image")
    return data
