"""The default strategy: a controller that gives turns to the stages that pay on this problem."""

from asktell.search.auto.controller import Auto

__all__ = ["Auto"]
