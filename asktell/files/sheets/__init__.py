"""Sheets of candidates and results. `exporting` writes one, and `importing` reads one in.

An import reads the `rows`, raises its `doubts`, and makes a `plan` by `matching` them to the study.
"""
