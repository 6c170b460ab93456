"""A small table, and an outside program that speaks Ipopt's protocol."""

from pathlib import Path

import pounce
from draws import SHOP

HEADER = "code," + ",".join(SHOP)
ROW = "00123," + ",".join(map(str, SHOP.values()))
CLEAN = f"{HEADER}\n{ROW}\n"
POUNCE = Path(pounce.__file__).parent / "bin" / "pounce"
