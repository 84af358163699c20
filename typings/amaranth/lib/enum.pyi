# Amaranth ships no types. With this much, mypy takes its shaped enums for enums.
import enum

class Enum(enum.Enum):  # type: ignore[misc]
    def __init_subclass__(cls, *, shape: object = ...) -> None: ...

class IntEnum(enum.IntEnum):  # type: ignore[misc]
    def __init_subclass__(cls, *, shape: object = ...) -> None: ...
