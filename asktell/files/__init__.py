"""Problem files and sheets: what a person writes, read as they really save it.

The modules here are about one thing that is typed or shown, in a cell, a command or a form. Whole
files go through the folders, each built on those before: `formats`, `tables`, `sheets`, `problems`.
Nothing here knows a terminal or a web page, and all of it is private to asktell's front ends.
"""
