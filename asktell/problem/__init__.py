"""The problem as the user states it: variables, limits, the goal and the settings."""
