"""PLLs that work out their own dividers."""

from panelemu.boards.pll.common import Output, Pll
from panelemu.boards.pll.ecp5 import Ecp5Pll
from panelemu.boards.pll.ice40 import Ice40Pll

__all__ = ["Ecp5Pll", "Ice40Pll", "Output", "Pll"]
