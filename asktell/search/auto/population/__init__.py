"""Stages that evolve many points at once."""
