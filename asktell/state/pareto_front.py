"""The Pareto front: the usable results that no other beats in every objective."""

import numpy as np

from asktell.arrays import Array, Indices
from asktell.models.hypervolume import nondominated
from asktell.state.records import Records


class ParetoFront:
    """It is updated lazily. Make a new one after a result is withdrawn or the problem changes."""

    def __init__(self, records: Records, usable: Indices) -> None:
        self._records = records
        self._ids: Indices = np.empty(0, dtype=np.intp)
        self._costs: Array = np.empty((0, len(records.goal.objectives)))
        # Usable results that have come in since the front was last brought up to date.
        self.unread: list[int] = usable.tolist()

    def members(self) -> tuple[Indices, Array]:
        """Ids (k,) and costs (k, objectives), sorted by the first cost. Repeats stand once."""
        if self.unread:
            new = np.array(self.unread, dtype=np.intp)
            ids = np.append(self._ids, new)
            costs = np.vstack([self._costs, self._records.cost_table(new)])
            kept = nondominated(costs, len(self._ids), keep_equal=True)
            self._ids, self._costs = in_order(ids[kept], costs[kept], self._records)
            self.unread = []
        return self._ids, self._costs


def in_order(ids: Indices, costs: Array, records: Records) -> tuple[Indices, Array]:
    """Sorted by cost and then by point, so that the order of arrival does not matter."""
    order = np.argsort(costs[:, 0], kind="stable")  # Quick, since most are in order already.
    if (costs[order[1:], 0] == costs[order[:-1], 0]).any():
        order = np.lexsort((ids, *costs.T[::-1]))
    ids, costs = ids[order], costs[order]
    ties = np.flatnonzero((costs[1:] == costs[:-1]).all(axis=1))
    if not len(ties):
        return ids, costs
    tied = np.union1d(ties, ties + 1)
    rows = np.hstack([costs[tied], [records.x(id) for id in ids[tied].tolist()]])
    rows[np.isnan(rows)] = np.inf  # An absent variable.
    order = np.lexsort(rows.T[::-1])
    ids[tied], rows = ids[tied[order]], rows[order]
    repeats = tied[1:][(rows[1:] == rows[:-1]).all(axis=1)]
    return np.delete(ids, repeats), np.delete(costs, repeats, axis=0)
