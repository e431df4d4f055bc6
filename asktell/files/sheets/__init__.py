"""Sheets of candidates and results. `exporting` writes one, and `importing` reads one in.

An import reads the `rows` that the `row_filter` lets through, checks the whole table in `doubts`,
and makes a `plan` by `matching` the rows to the study.
"""
