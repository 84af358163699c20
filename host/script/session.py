"""A script that is running: its bench, and what has happened so far."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from panelemu.host.script.lines import Line


def hexadecimal(data: bytes) -> str:
    return " ".join(f"{byte:#04x}" for byte in data)


@dataclass
class Session:
    """`bench` is the chip's. `say` gets each line of the report as it happens."""

    bench: Any
    say: Callable[[str], None]
    transfers: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[dict[str, Any]] = field(default_factory=list)
    failures: list[dict[str, Any]] = field(default_factory=list)
    last_read: bytes = b""

    def warn(self, line: Line, message: str) -> None:
        self.warnings.append({"line": line.number, "message": message})
        self.say(f"  warning: {message}")

    def fail(self, line: Line, message: str) -> None:
        self.failures.append({"line": line.number, "message": message})
        self.say(f"  FAILED at line {line.number}: {message}")

    def to_json(self) -> dict[str, Any]:
        return {"transfers": self.transfers, "warnings": self.warnings, "failures": self.failures}

    def verdict(self, file: str) -> str:
        """The first failure, for a script that has one."""
        first, more = self.failures[0], len(self.failures) - 1
        return f"{file}:{first['line']}: {first['message']}" + (f" ({more} more)" if more else "")
