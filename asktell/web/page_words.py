"""Puts advice that names a Python call or a command's option into the words of the page."""

import re

# In place of a sheet's header: no column is meant.
NO_COLUMN = "-"

_PAGE_WORDS = {
    r'--column "([^"=]+)="': rf"“{NO_COLUMN}” for \1 below",
    r'--column "([^"=]+)=HEADER"': r"the field for \1 below",
    r'--column "([^"=]+)=([^"]+)"': r"“\2” for \1 below",
    r"--column NAME=HEADER": "the fields below",
    r" or give --encoding": "",
    r"--amend\b": "“Amend results that differ”",
    r"Name each with --variable NAME": "Make at least one a variable",
    r"leave the column out with --ignore NAME": "make the column a label",
    r"give --output .+? instead": "make it an output instead",
    r"or widen output_bounds": "or revise what it can be at all",
    r"Leave .+ out and name only the late readings, or use amend": "Use Amend",
    r"give --pool": "tick “Offer only the table's rows”",
    r" 'asktell stop' ends a run early\.": "",
    r"record it with 'asktell tell'": "enter it on its card",
    r"as in was=\{(.+?): \.\.\.\}, or in a problem file below a line \[was\]": (
        r"at the end of the text: a line [was], and below it \1 = ..."
    ),
    r"give objective=(.+?) too": r"write objective = \1 at the top",
    r"use extend for a number from now": "use the field under Progress",
    r"Use amend (if|to)": r"Use Amend \1",
    r"\b(told or|tried or|\d was) cancelled\b": r"\1 skipped",
    r"\bto be told or\b": "to be entered or",
    r" To begin its evaluation again, release it and ask for it\.": " Give a later step.",
    r"so set budget_in to": "so set “Budget in” to",
    r"fix it in the ask": "give it under “Hold some settings”",
    r"Use restore to take that back": "“Undo skip” in its row takes that back",
    r"Ask without fixed or same, or cancel them": "Clear the settings that you hold, or skip them",
    r" Give each constraint by name with every result, or None \(null\) if it is unknown\.": "",
    r"To match (\S+) instead, write .* and leave target out": (
        r"To match \1 instead, make “Match a value” the goal"
    ),
}


def in_page_words(message: str) -> str:
    for theirs, ours in _PAGE_WORDS.items():
        message = re.sub(theirs, ours, message)
    return message
