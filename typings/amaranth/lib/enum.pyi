# Amaranth ships no types. With this much, mypy takes its shaped enums for enums.
import enum

class Enum(enum.Enum):
    def __init_subclass__(cls, *, shape: object = ...) -> None: ...

class IntEnum(enum.IntEnum):
    def __init_subclass__(cls, *, shape: object = ...) -> None: ...
