"""Benchmarks. Each is run as `python -m benchmarks.NAME` and prints Markdown tables."""

import os

# Idle threads would spin, and count against a peer's time. This must come before NumPy loads.
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_name, "1")
