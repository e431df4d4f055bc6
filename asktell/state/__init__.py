"""What has happened in a run: readings, events, and all that is derived from them."""
