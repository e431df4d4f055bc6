"""What the stages need when constraints, limits or failures shape the problem."""
