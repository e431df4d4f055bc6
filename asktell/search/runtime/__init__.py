"""Runs searches: holds their generators, and turns what they yield into points to hand out."""
