"""A small table, and an outside program that speaks Ipopt's protocol."""

import os
from pathlib import Path

import pounce
from draws import SHOP

HEADER = "code," + ",".join(SHOP)
ROW = "00123," + ",".join(map(str, SHOP.values()))
CLEAN = f"{HEADER}\n{ROW}\n"
# An Ipopt program. .ci/run names the real one; POUNCE speaks the same protocol, and comes with pip.
IPOPT = Path(os.environ.get("TEST_IPOPT") or Path(pounce.__file__).parent / "bin" / "pounce")
