"""Problem files and sheets: what a person writes, read as they really save it.

Nothing here knows a terminal or a web page, and all of it is private to asktell's front ends.
"""
