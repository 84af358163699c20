"""The chips and buses of one test, with waveforms that are written only if it fails."""

import re
import zlib
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from panelemu.rtl.chips import lookup
from panelemu.rtl.chips.spec import GammaChip
from panelemu.rtl.errors import InputError
from panelemu.tb.gamma import GammaBench
from panelemu.tb.i2c import Bus
from panelemu.tb.sim import Waveform

_NAME_LENGTH = 80


class Workbench:
    """Makes benches for the test `test_id`, and records each into a file in `folder`.

    A `vcd` option overrides that: None records nothing, and a path is written in any case.
    """

    def __init__(self, folder: Path, test_id: str) -> None:
        name = re.sub(r"[^\w-]+", "-", test_id.partition("::")[2], flags=re.ASCII).strip("-")
        # The checksum keeps apart tests of one name, and parameters that differ in punctuation.
        checksum = zlib.crc32(test_id.encode(errors="replace"))
        self._folder, self._stem = folder, f"{name[:_NAME_LENGTH]}-{checksum:08x}"
        self._waveforms: dict[Path, Waveform] = {}
        self._named: list[Waveform] = []
        self._chips: list[GammaBench] = []

    def bus(self, **options: Any) -> Bus:
        return self._record(Bus, lambda bus: bus.waveform, options)

    def chip(self, name: str, **options: Any) -> Any:
        if not isinstance(lookup(name), GammaChip):
            from panelemu.tb import VideoBench

            return self._record(VideoBench, lambda bench: bench.waveform, options)
        if options.get("bus") is None:
            chip = self._record(
                GammaBench, lambda chip: chip.bus.waveform, options | {"name": name}
            )
        else:
            chip = GammaBench(name, **options)
        self._chips.append(chip)
        return chip

    def _record(
        self, make: Callable[..., Any], waveform: Callable[[Any], Waveform], options: dict[str, Any]
    ) -> Any:
        if "vcd" in options:
            made = make(**options)
            if options["vcd"] is not None:
                self._named.append(waveform(made))
            return made
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{self._folder}: cannot keep waveforms there: {error.strerror}. "
                "Give --panelemu-waves another folder."
            ) from None
        path = self._folder / f"{self._stem}-{len(self._waveforms) + 1}.vcd"
        made = make(vcd=path, **options)
        self._waveforms[path] = waveform(made)
        return made

    def keep(self) -> list[str]:
        """Write the waveforms. Returns lines that say where, and what the chips warned of."""
        lines = []
        for path, waveform in self._waveforms.items():
            try:
                waveform.close()
                lines.append(f"waveform: {path}")
            except OSError as error:
                lines.append(f"cannot write {path}: {error.strerror}")
        for chip in self._chips:
            firsts = {warning.kind: warning for warning in reversed(chip.warnings)}
            for kind, count in Counter(warning.kind for warning in chip.warnings).items():
                lines.append(
                    f"{chip.chip.name} at {chip.address:#04x}, {firsts[kind].time * 1e3:.3f} ms: "
                    f"{firsts[kind]}" + (f" (and {count - 1} more)" if count > 1 else "")
                )
        return lines

    def write_named_waveforms(self) -> None:
        for waveform in self._named:
            waveform.close()

    def discard(self) -> None:
        """Drop the waveforms that were not kept."""
        for waveform in self._waveforms.values():
            waveform.close(keep=False)
