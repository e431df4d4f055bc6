"""Models of the function, and the stage that chooses every point by one."""
