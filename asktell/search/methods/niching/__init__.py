"""The search for several basins."""
