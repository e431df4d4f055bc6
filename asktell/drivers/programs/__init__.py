"""External programs as objectives, for `asktell run` and `asktell worker` alike."""
