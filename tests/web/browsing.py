"""Finds things on the page as a person does: by their labels."""

import re

KEYS = {"\t": "Tab", "\b": "Backspace", "\v": "Shift+Enter", "\x1b": "Escape"}


def card(page, id):
    return page.locator("#cards").get_by_role("form", name=f"Candidate {id}", exact=True)


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).click()


def fill(scope, texts):
    for label, text in texts.items():
        scope.get_by_label(label, exact=True).fill(text)


def type_keys(page, text):
    """Playwright would insert those of KEYS as characters, and not press them."""
    for part in re.split(f"([{''.join(KEYS)}])", text):
        if part in KEYS:
            page.keyboard.press(KEYS[part])
        else:
            page.keyboard.type(part)


def paste(page, text):
    """Through the browser's own clipboard, for which the window needs the permission."""
    page.evaluate("text => navigator.clipboard.writeText(text)", text)
    page.keyboard.press("ControlOrMeta+v")


def settle(page):
    """Waits until all that was typed has had its answer."""
    page.locator("body:not(:has([aria-busy], #held:not(:empty)))").wait_for()
