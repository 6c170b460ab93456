"""Each speed claim as a ratio to a baseline in the same run. Name benchmarks as arguments to run only those.

The baseline for tables needs `pip install --no-deps stockpyl`.
"""

import importlib
import os
import sys
from pathlib import Path

from timing import BENCHMARKS

if __name__ == "__main__":
    os.environ["TCPYOMO_IPOPT"] = "embedded"
    for path in sorted(Path(__file__).parent.glob("speed_of_*.py")):
        importlib.import_module(path.stem)
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"Unknown benchmark {unknown.pop()!r}. Choose from: {', '.join(BENCHMARKS)}.")
    print("| what | time | baseline | ratio |\n| --- | --- | --- | --- |")
    for name in sys.argv[1:] or BENCHMARKS:
        BENCHMARKS[name]()
