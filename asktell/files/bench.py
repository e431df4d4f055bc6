"""Which candidates wait for a person. The prompt and the web page take up the same ones."""

from asktell.state.ledger import Holder, Ledger

# The workers under whose names they ask.
PROMPT = "prompt"
PAGE = "web page"


def waits_for_a_person(holder: Holder, ledger: Ledger) -> bool:
    """So does a candidate that was asked for and left, as by `asktell ask`."""
    if holder.worker is None:
        return holder.opening != ledger.current_opening
    return holder.worker in (PROMPT, PAGE)
