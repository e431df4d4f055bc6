"""Tune a trading rule of 11 parameters on real prices, and try it on later ones.

    python examples/trading.py               # daily GOOG, from the `backtesting` package
    python examples/trading.py EURUSD        # hourly, from the same package
    python examples/trading.py my-prices.csv

The merit jumps whenever one trade changes, so it has no useful gradient and many local optima.
The search sees only the earlier prices. It fits their accidents too, so expect far less merit on
the later ones. This is an example of optimization, not investment advice.
"""

import argparse
import csv
import importlib.util
import re
import sys
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import asktell

Series = NDArray[np.float64]

LONGEST_WINDOW = 200
SPACE: dict[str, asktell.Integer | asktell.Real] = {
    # The signal adds up three readings, each in units of the recent volatility.
    "fast": asktell.Integer(2, 50),  # trend: a fast average less a slow one
    "slow": asktell.Integer(20, LONGEST_WINDOW),
    "lag": asktell.Integer(2, 120),  # momentum: the change over so many bars
    "momentum": asktell.Real(-2, 2),
    "recent": asktell.Integer(2, 30),  # stretch: the price less its recent average
    "stretch": asktell.Real(-2, 2),
    "memory": asktell.Integer(5, 100),  # bars over which volatility is measured
    # A position opens when the signal passes a threshold, and closes when it has faded.
    "buy": asktell.Real(0, 3),
    "sell": asktell.Real(0, 3),
    "fade": asktell.Real(-1, 1),  # as a share of the threshold
    "calm": asktell.Real(0.5, 2.5),  # nothing opens above this multiple of the usual volatility
}
FEE = 0.0002
SEEN_SHARE = 0.7
FEWEST_PRICES = 100

SAMPLES = ("GOOG", "EURUSD")
# In order of preference, and without case, spaces or punctuation.
PRICE_HEADINGS = ("adjclose", "adjustedclose", "close", "closelast", "closeprice", "last", "price")
DATE_HEADINGS = ("date", "datetime", "timestamp", "opentime", "time", "datum", "data", "fecha")
NO_PRICE = {"", ".", "-", "null", "nan", "na", "n/a", "#n/a"}


class Performance(NamedTuple):
    """Gain and drawdown are in logarithms of the capital."""

    merit: float
    gain: float
    drawdown: float


class Market:
    """The rule on one series of prices. No decision uses a price later than its own bar."""

    def __init__(self, prices: Series, fee: float = FEE) -> None:
        self._fee = fee
        self._level = np.log(prices / prices[0])
        self._move = np.diff(self._level, prepend=0.0)
        self._bar = np.arange(1, len(prices) + 1)
        self._usual_move = np.abs(self._move).cumsum() / self._bar
        # Any moving average is a difference of running sums. The padding is a flat past.
        padding = np.zeros(LONGEST_WINDOW)
        self._padded_level = np.concatenate([padding, self._level])
        self._level_sums = self._padded_level.cumsum()
        self._move_sums = np.concatenate([padding, np.abs(self._move)]).cumsum()

    def positions(self, rule: Mapping[str, float]) -> Series:
        """What is held after each bar's close: 1 is long, -1 is short."""
        fast, slow, lag, recent = (int(rule[name]) for name in ("fast", "slow", "lag", "recent"))
        trend = _average(self._level_sums, fast) - _average(self._level_sums, slow)
        momentum = _change(self._padded_level, lag)
        stretch = self._level - _average(self._level_sums, recent)
        volatility = _average(self._move_sums, int(rule["memory"])) + 1e-12
        # A random walk strays as the square root of time.
        signal = (
            trend * slow**-0.5
            + momentum * (rule["momentum"] * lag**-0.5)
            + stretch * (rule["stretch"] * recent**-0.5)
        ) / volatility
        calm = volatility < rule["calm"] * self._usual_move
        long = self._held(calm & (signal > rule["buy"]), signal < rule["fade"] * rule["buy"])
        short = self._held(calm & (signal < -rule["sell"]), signal > -rule["fade"] * rule["sell"])
        return np.subtract(long, short, dtype=float)

    def performance(self, positions: Series, start: int = 0) -> Performance:
        """From the close of bar `start` on. The merit is the gain per unit of worst drawdown."""
        held = positions[start:-1]
        traded = held.copy()
        traded[1:] -= held[:-1]
        capital = (held * self._move[start + 1 :] - self._fee * np.abs(traded)).cumsum()
        drawdown = max((np.maximum.accumulate(capital) - capital).max(), -capital.min())
        # A few bars' worth of risk is always assumed, or one lucky trade would have no rival.
        risk = drawdown + 3 * self._usual_move[-1]
        return Performance(float(capital[-1] / risk), float(capital[-1]), float(drawdown))

    def merit(self, rule: Mapping[str, float]) -> float:
        return self.performance(self.positions(rule)).merit

    def _held(self, opens: NDArray[np.bool_], closes: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Whether the last opening is later than the last closing: a loop's state, with no loop."""
        return np.maximum.accumulate(opens * self._bar) > np.maximum.accumulate(closes * self._bar)


def _change(padded: Series, bars: int) -> Series:
    return padded[LONGEST_WINDOW:] - padded[LONGEST_WINDOW - bars : -bars]


def _average(sums: Series, bars: int) -> Series:
    return _change(sums, bars) * (1 / bars)


def sample_path(name: str) -> Path:
    """Found without importing the package, which loads a plotting library."""
    package = importlib.util.find_spec("backtesting")
    if package is None or package.origin is None:
        raise ValueError('the sample prices need `pip install ".[demo]"`; or give a CSV file.')
    return Path(package.origin).parent / "test" / f"{name}.csv"


def read_prices(path: Path, column: str | None = None) -> Series:
    """The closing prices in a CSV file, oldest first. Rows that have no price are left out."""
    lines = _decode(path.read_bytes()).splitlines()
    first, delimiter, headings, at = _layout(lines, column)
    rows = {
        number: cells
        for number, cells in enumerate(csv.reader(lines[first:], delimiter=delimiter), first + 1)
        # yfinance puts a row of tickers under the headings.
        if len(cells) > at and cells[at].strip().lower() not in NO_PRICE and cells[0] != "Ticker"
    }
    prices = _numbers({number: cells[at] for number, cells in rows.items()}, delimiter)
    if len(prices) < FEWEST_PRICES:
        raise ValueError(f"it has {len(prices)} prices, and at least {FEWEST_PRICES} are needed.")
    dated = [headings.index(name) for name in DATE_HEADINGS if name in headings]
    date_at = dated[0] if dated else 0
    if date_at == at:
        return prices
    times = _times(["".join(cells[date_at : date_at + 1]).strip() for cells in rows.values()])
    if times is None:
        if dated:
            raise ValueError("its dates cannot all be read. Write them like 2024-12-31.")
        return prices
    # Reversed before sorting, so that the bars of one day stay in order.
    step = -1 if times[0] > times[-1] else 1
    return prices[::step][np.argsort(times[::step], kind="stable")]


def _decode(data: bytes) -> str:
    if data.startswith(b"PK\x03\x04"):
        raise ValueError("it is a workbook or an archive. Save it as CSV.")
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        return data.decode("utf-16")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.casefold())


def _layout(lines: list[str], column: str | None) -> tuple[int, str, list[str], int]:
    """The index of the first line of data, the delimiter, the headings and the price's column."""
    wanted = [_plain(column)] if column else PRICE_HEADINGS
    for index, line in enumerate(lines[:30]):
        delimiter = max(";\t,", key=line.count)
        headings = [_plain(cell) for cell in next(csv.reader([line], delimiter=delimiter))]
        for name in wanted:
            if name in headings:
                return index + 1, delimiter, headings, headings.index(name)
    if not column and lines and re.fullmatch(r"\d+([.,]\d+)?", lines[0].strip()):
        return 0, ";", [], 0
    raise ValueError(
        f"no column is headed {column or 'Close'!r}. Name the column of prices with --column. "
        f"The first line is {''.join(lines[:1])[:200]!r}."
    )


def _numbers(cells: Mapping[int, str], delimiter: str) -> Series:
    """Whether a comma marks decimals or thousands is settled once, for the whole column."""
    texts = {number: re.sub(r"[\s$€£¥']", "", cell) for number, cell in cells.items()}
    decimal_comma = any(re.search(r",(\d\d?|\d{4,})$|\..*,|^0,", t) for t in texts.values()) or (
        delimiter == ";" and not any("." in text for text in texts.values())
    )
    marks = str.maketrans(",", ".", ".") if decimal_comma else str.maketrans("", "", ",")
    prices = []
    for number, text in texts.items():
        try:
            price = float(text.translate(marks))
        except ValueError:
            price = np.nan
        if not 0 < price < np.inf:
            raise ValueError(f"line {number} has {cells[number]!r}, not a price above zero.")
        prices.append(price)
    return np.array(prices)


def _times(cells: list[str]) -> Series | None:
    """Numbers in the order of the dates, or None if these are not all dates."""
    if all(cell.isdecimal() for cell in cells):
        # Shorter ones may be row numbers or volumes; these are 20241231 or Unix times.
        return np.array(cells, dtype=float) if min(map(len, cells)) >= 8 else None
    if any(re.fullmatch(r"\d*[.,]?\d*", cell) for cell in cells):
        return None
    import pandas as pd

    readings = []
    for day_first in (False, True):
        with warnings.catch_warnings(action="ignore"):
            dates = pd.to_datetime(cells, dayfirst=day_first, utc=True, errors="coerce")
        if not dates.hasnans:
            readings.append((dates - dates[0]).total_seconds().to_numpy())
    # Where 03/04 can be read both ways, the right reading jumps about less.
    return min(readings, key=lambda times: np.abs(np.diff(times)).sum(), default=None)


def report(result: asktell.Result, prices: Series, seen: int, fee: float, count: int) -> None:
    earlier, whole = Market(prices[:seen], fee), Market(prices, fee)

    def row(name: str, positions: Series) -> str:
        then, later = earlier.performance(positions[:seen]), whole.performance(positions, seen - 1)
        return (
            f"{name:<13}{then.merit:>11.2f}{np.expm1(then.gain):>+11.1%}"
            f"{later.merit:>13.2f}{np.expm1(later.gain):>+12.1%}{-np.expm1(-later.drawdown):>16.1%}"
        )

    rules = [optimum.params for optimum in result.top(count, min_distance=0.5)]
    print(f"\nThe best distinct settings in {result.nfev:,} evaluations:\n")
    print(" " * 13 + " merit seen  gain seen  merit later  gain later  drawdown later")
    for rank, rule in enumerate(rules, 1):
        print(row(f"setting {rank}", whole.positions(rule)))
    print(row("buy and hold", np.ones(len(prices))), end="\n\n")
    print(" " * 9 + "".join(f"{name:>{max(len(name), 5) + 1}}" for name in SPACE))
    for rank, rule in enumerate(rules, 1):
        cells = (f"{round(rule[name], 2):>{max(len(name), 5) + 1}}" for name in SPACE)
        print(f"setting {rank}" + "".join(cells))
    print("\nMerit is the gain per unit of worst drawdown. The search never saw the later prices.")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Tune a trading rule on real prices.")
    add = parser.add_argument
    add("prices", nargs="?", default=SAMPLES[0], help=f"{', '.join(SAMPLES)} or a CSV file")
    add("--column", help="the heading of the prices (default: Adj Close, Close or the like)")
    add("--fee", type=float, default=FEE, help="as a share of each trade (default: %(default)s)")
    add("--budget", type=int, default=20_000, help="evaluations (default: %(default)s)")
    add("--strategy", choices=["auto", "masotti"], default="auto")
    add("--seed", type=int, default=1)
    options = parser.parse_args(arguments)
    if not 0 <= options.fee < 1 or options.budget < 1 or options.seed < 0:
        parser.error("--fee must be from 0 to below 1, --budget from 1 up and --seed from 0 up")
    try:
        path = sample_path(options.prices) if options.prices in SAMPLES else Path(options.prices)
        prices = read_prices(path, options.column)
    except OSError as error:
        sys.exit(f"Cannot read {options.prices}: {error.strerror}.")
    except (ValueError, csv.Error) as error:
        sys.exit(f"Cannot use {options.prices}: {error}")
    seen = round(SEEN_SHARE * len(prices))
    if np.ptp(prices[:seen]) == 0:
        sys.exit(f"Cannot use {options.prices}: the first {seen} prices are all the same.")

    print(f"{path.stem}: tuning on {seen:,} prices, and keeping back {len(prices) - seen:,}.")
    result = asktell.minimize(
        Market(prices[:seen], options.fee).merit,
        SPACE,
        maximize=True,
        budget=options.budget,
        strategy=options.strategy,
        seed=options.seed,
        progress=sys.stderr.isatty(),
    )
    report(result, prices, seen, options.fee, count=5)


if __name__ == "__main__":
    main()
