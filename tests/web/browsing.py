"""Finds things on the page as a person does: by their labels."""


def card(page, id):
    return page.locator("#cards").get_by_role("form", name=f"Candidate {id}", exact=True)


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).click()


def fill(scope, texts):
    for label, text in texts.items():
        scope.get_by_label(label, exact=True).fill(text)


def type_keys(page, text):
    """Playwright would insert a tab as a character, and not press the key."""
    for at, part in enumerate(text.split("\t")):
        if at:
            page.keyboard.press("Tab")
        page.keyboard.type(part)
