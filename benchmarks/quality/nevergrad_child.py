"""The far end of `nevergrad_peers`: a line of JSON in, a line of JSON out.

It runs as a script in Nevergrad's environment, and imports nothing of this project.
"""

import json
import os
import sys
import traceback
from typing import TextIO

import numpy as np


def serve(replies: TextIO) -> None:
    import nevergrad

    for line in sys.stdin:
        request, reply = json.loads(line), None
        match request["op"]:
            case "start":
                # Some of its optimizers draw from the global generator.
                np.random.seed(request["seed"])  # noqa: NPY002
                lower, upper = np.array(request["lower"]), np.array(request["upper"])
                # A random start, like every other peer's; the default is the centre.
                share = np.random.default_rng(request["seed"]).uniform(0.1, 0.9, len(lower))
                start = lower + share * (upper - lower)
                space = nevergrad.p.Array(init=start, lower=lower, upper=upper)
                space.random_state.seed(request["seed"])
                optimizer = nevergrad.optimizers.registry[request["name"]](space, request["budget"])
            case "ask":
                candidate = optimizer.ask()
                reply = candidate.value.tolist()
            case "tell":
                optimizer.tell(candidate, request["value"])
            case "recommend":
                reply = optimizer.provide_recommendation().value.tolist()
        print(json.dumps(reply), file=replies, flush=True)


if __name__ == "__main__":
    pipe, sys.stdout = sys.stdout, sys.stderr
    try:
        serve(pipe)
    except Exception:
        traceback.print_exc()
    finally:
        # Its wrappers of SciPy leave threads that would block a normal exit.
        os._exit(0)
