"""What a level of a fidelity is expected to cost."""

import math
from collections.abc import Mapping

# The latest prices of a level, whose mean is expected of its next evaluation.
RECENT_PRICES = 20


def extrapolated(prices: Mapping[float, float], level: float) -> float:
    """By the two nearest of the levels whose `prices` are known, or 0 if there are fewer.

    A price mostly grows as a power of the level. Choices count from 0, and grow by ratios.
    """
    if len(prices) < 2:
        return 0.0
    scale = math.log if min(level, *prices) > 0 else float
    near, far = sorted(prices, key=lambda each: abs(scale(each) - scale(level)))[:2]
    one, other = (math.log(max(prices[each], 1e-300)) for each in (near, far))
    way = (scale(level) - scale(near)) / (scale(far) - scale(near))
    return math.exp(min(one + (other - one) * way, 700))
