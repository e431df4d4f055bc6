"""Candidates for an evaluator that takes a number with only a few digits, as `{temp:.1f}` does."""
