"""A laser that drifts asks a server where to set its mirrors next.

Every shot goes to an experiment, so no mirror may jump, and the best setting moves as the room
warms. Run alone, this starts the server too. Given the address of one that serves a study
like that in `main`, it is only the instrument:

    python examples/drifting_laser.py
    python examples/drifting_laser.py tcp://127.0.0.1:5555
"""

import sys
from functools import partial

import numpy as np
from anyio.from_thread import start_blocking_portal

from asktell import Optimizer, remote

MAX_STEP = 0.15
START = {"yaw": 0.0, "pitch": 0.0}


class Laser:
    """Stands in for the instrument. It reads out the share of its light that enters a fibre."""

    def __init__(self):
        self.mirrors = np.array(list(START.values()))
        self.delivered = []
        self._noise = np.random.default_rng(1)

    def move(self, yaw, pitch):
        wanted = np.array([yaw, pitch])
        if np.abs(wanted - self.mirrors).max() > MAX_STEP + 1e-9:
            raise RuntimeError("The interlock has tripped: a mirror jumped.")
        self.mirrors = wanted

    def coupling(self, mirrors):
        """The true value, at the present shot."""
        yaw, pitch = mirrors - np.array([0.4, -0.3]) - len(self.delivered) * np.array([-8e-3, 6e-3])
        return float(100 * np.exp(-2 * (yaw**2 + pitch**2 + 0.8 * yaw * pitch)))

    def fire(self):
        self.delivered.append(self.coupling(self.mirrors))
        return self.delivered[-1] + self._noise.normal(0, 1)


def operate(address):
    laser = Laser()
    with remote.Client(address, name="laser") as client:
        for candidate in client:
            laser.move(**candidate.params)
            client.tell(candidate, laser.fire())
    print(f"The last 20 shots delivered {np.mean(laser.delivered[-20:]):.1f}% on average.")
    return laser


def main(shots=100):
    space = {"yaw": (-1, 1), "pitch": (-1, 1)}
    keywords = {"maximize": True, "budget": shots, "seed": 1}
    optimizer = Optimizer(space, x0=START, max_step=MAX_STEP, drift=True, **keywords)
    with start_blocking_portal() as portal:
        # Port 0 picks a free one.
        serve = partial(remote.serve, optimizer, "tcp://127.0.0.1:0", linger=0.5)
        server, address = portal.start_task(serve)
        laser = operate(address)
        best = server.result().best
    print(f"The best setting is now said to give {best.value:.1f}%.")
    print(f"It gives {laser.coupling(best.x):.1f}%.")


if __name__ == "__main__":
    operate(sys.argv[1]) if len(sys.argv) > 1 else main()
