"""The study: one SQLite file that holds a run's settings and events."""
