"""Which results of a fit can be compared, when some residuals are masked.

A mask stands for data that are missing, so it is the same in every result. But `np.ma` also masks
what it cannot compute, and a sum with fewer terms is smaller. So the first of the results that mask
least sets the mask, and any result with another one counts as failed for as long as that holds.
"""

import numpy as np

from asktell.state.residuals import Residuals, named_residuals


def why_not_comparable(residuals: Residuals, fullest: Residuals, fullest_id: int) -> str | None:
    """`fullest` masks no more than `residuals`. The numbers are fetched if the masks differ."""
    if residuals.mask == fullest.mask:
        return None
    lacking = np.flatnonzero(np.isnan(residuals.array) & ~np.isnan(fullest.array)).tolist()
    which = f"{named_residuals(lacking, residuals.count)} {'is' if len(lacking) == 1 else 'are'}"
    return f"{which} masked here and not in result {fullest_id}, so the two cannot be compared."
