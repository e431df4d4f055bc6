"""The default strategy: one portfolio of methods, which earn their turns by their results."""

from asktell.search.auto.portfolio import Portfolio

__all__ = ["Portfolio"]
