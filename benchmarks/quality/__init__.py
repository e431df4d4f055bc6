"""Search quality beside the peers: `python -m benchmarks.quality SUITE`.

A suite is any module of this package with a function `main(options)`; its name is the module's.
It lists `Task`s, hands them to `runner.collect`, and prints tables of the `Run`s that come back.
"""

import os

# Runs go side by side, one a core. This must come before NumPy loads.
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_name, "1")
