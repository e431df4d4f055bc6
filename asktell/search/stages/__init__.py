"""The paper's four stages. Their signatures are provisional: they may change in any release."""

from asktell.search.stages.axes import Axes
from asktell.search.stages.genetic import Genetic
from asktell.search.stages.proximal import Proximal
from asktell.search.stages.stage import Stage
from asktell.search.stages.swarm import Swarm

__all__ = ["Axes", "Genetic", "Proximal", "Stage", "Swarm"]
