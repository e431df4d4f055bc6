"""The methods that "auto" draws on. Each offers rounds of points, and knows no portfolio."""
