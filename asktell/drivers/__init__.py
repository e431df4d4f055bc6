"""Loops that evaluate an optimizer's candidates: here, in other processes, or with a program."""
