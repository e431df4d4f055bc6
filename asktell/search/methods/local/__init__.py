"""Local search: from a start to the bottom of its basin."""
