"""The default strategy: one portfolio of methods, which earn their turns by their results."""
