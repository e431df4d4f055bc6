"""The far end of GLISp: a line of JSON in, a line of JSON out.

It runs as a script in the environment of GLIS, and imports nothing of this project.
"""

import io
import json
import sys

import numpy as np

if __name__ == "__main__":
    from glis.solvers import GLISp

    replies, sys.stdout = sys.stdout, io.StringIO()  # It prints each query.
    for line in sys.stdin:
        request = json.loads(line)
        if request["op"] == "start":
            np.random.seed(request["seed"])  # noqa: NPY002
            bounds = np.array(request["lower"]), np.array(request["upper"])
            # A third of the samples are its first design, as in its authors' benchmarks.
            solver = GLISp(bounds=bounds, n_initial_random=request["samples"] // 3)
            solver.expected_max_evals = request["samples"]
            challenger = solver.initialize()[1]
        else:
            challenger = solver.update(-1 if request["wins"] else 1)
        print(json.dumps([solver.xbest.tolist(), challenger.tolist()]), file=replies, flush=True)
