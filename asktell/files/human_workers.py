"""Which candidates wait for a person. The prompt and the web page take up the same ones."""

from asktell.results.view import View
from asktell.state.evaluation import Holder

# The workers under whose names they ask.
PROMPT = "prompt"
PAGE = "web page"


def waits_for_a_person(holder: Holder, view: View) -> bool:
    """Whether the prompt or the page holds it, or it was asked for and left by `asktell ask`."""
    if holder.worker is None:
        return holder.opening != view.current_opening
    return holder.worker in (PROMPT, PAGE)
