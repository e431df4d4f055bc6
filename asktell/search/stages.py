"""The paper's four stages. Their signatures are provisional: they may change in any release."""

from asktell.search.paper.axes import Axes
from asktell.search.paper.genetic import Genetic
from asktell.search.paper.proximal import Proximal
from asktell.search.paper.stage import Stage
from asktell.search.paper.swarm import Swarm

__all__ = ["Axes", "Genetic", "Proximal", "Stage", "Swarm"]
