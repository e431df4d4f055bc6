"""Problem files: `reading` and `writing` one, `revising` a study by one, and `drafting` one."""
