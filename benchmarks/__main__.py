"""`python -m benchmarks` runs them all; `python -m benchmarks NAME [ARGUMENT...]` runs one."""

import os
import subprocess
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
if chosen:
    print(f"\n## {chosen[0]}", flush=True)
    main = import_module(f"benchmarks.{chosen[0]}").main
    main(arguments) if arguments else main()
else:
    # A process for each, or what one has loaded would count as the next one's memory.
    for name in _BENCHMARKS:
        subprocess.run([sys.executable, "-m", "benchmarks", name], check=True)
