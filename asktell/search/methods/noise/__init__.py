"""Following a basin when readings scatter."""
