"""`python -m benchmarks` runs them all; `python -m benchmarks NAME [ARGUMENT...]` runs one."""

import os
import sys
from importlib import import_module

_BENCHMARKS = (
    "suburb",
    "traffic",
    "scale",
    "plant",
    "endurance",
    "day",
    "convergence",
    "newton",
    "rivals",
    "phases",
    "gateway",
    "processes",
)

os.environ.setdefault("OMP_NUM_THREADS", "1")  # Spinning BLAS threads would count as CPU time.
chosen, arguments = sys.argv[1:2], sys.argv[2:]
if not set(chosen) <= set(_BENCHMARKS):
    sys.exit(f"choose from {', '.join(_BENCHMARKS)}")
for name in chosen or _BENCHMARKS:
    print(f"\n## {name}", flush=True)
    main = import_module(f"benchmarks.{name}").main
    main(arguments) if arguments else main()
