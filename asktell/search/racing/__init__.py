"""Judges designs by a part of their evidence, and decides which evaluations they still get.

A race stands between a search and the evaluator. The search asks for designs and is told an
estimate of each, so any strategy can use steps, fidelities and scenarios.
"""
