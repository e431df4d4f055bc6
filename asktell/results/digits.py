"""An estimate as text, to the digits that its standard error supports."""

import math


def error_text(error: float) -> str:
    """The error to two digits: 180, and not 1.8e+02."""
    return f"{float(f'{error:.2g}'):g}"


def to_error(value: float, error: float | None, form: str = ".10g") -> str:
    """The value to the place of the error's second digit, or in `form` if there is no error."""
    if not (error and math.isfinite(error)):
        return f"{value:{form}}"
    places = 1 - int(f"{error:.1e}".partition("e")[2])
    value = round(value, places) + 0.0  # Never -0.
    return f"{value:.{places}f}" if 0 <= places <= 6 and abs(value) < 1e9 else f"{value:.15g}"


def with_error(value: float, error: float | None, form: str = ".10g", sign: str = "±") -> str:
    """84.82 ± 0.77, or the value alone."""
    return to_error(value, error, form) + ("" if error is None else f" {sign} {error_text(error)}")


def basis_text(count: int) -> str:
    """What an estimate rests on: with a model, the results around a point count too."""
    return f"estimated from all results, {count:,} of them at this point"


def chance_text(chance: float, error: float | None = None, sign: str = "±") -> str:
    """As in 87% ± 9%. An estimate never reads as a certainty."""
    percent = min(max(round(100 * chance), 1), 99)
    return f"{percent}%" + ("" if error is None else f" {sign} {max(round(100 * error), 1)}%")
