"""A lab program that keeps its own loop, and gets its next settings from a server.

    asktell create reaction.db examples/rig/reaction.toml
    asktell serve reaction.db &
    python examples/rig/rig.py tcp://127.0.0.1:5555

Several rigs can run it at once, and the server can be restarted while they do.
"""

import math
import sys

from asktell.remote import Client


def run_reaction(temp, minutes, solvent):
    """Stands in for the rig. Its thermostat only knows whole degrees."""
    reached = round(temp)
    if solvent == "ethanol" and reached > 78:
        raise RuntimeError("The solvent boiled off.")
    rate = math.exp((reached - 60) / 15) / (20 if solvent == "ethanol" else 45)
    impurity = minutes * math.exp((reached - 60) / 8) / 30
    return reached, 100 * (1 - math.exp(-rate * minutes)) - impurity, impurity


def main(address):
    # If this block raises, the point in hand goes back to the server.
    with Client(address, name="rig-1") as client:
        for candidate in client:
            try:
                reached, product, impurity = run_reaction(**candidate.params)
            except RuntimeError as error:
                client.fail(candidate, error)
                continue
            client.tell(
                candidate, product, params={"temp": reached}, constraints={"impurity": impurity}
            )
            print(f"Sample {candidate.number}: {product:.1f}% with {impurity:.2f}% of impurity")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5555")
