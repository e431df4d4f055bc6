"""The programme that looks for several basins."""
