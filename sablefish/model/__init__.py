"""Turns a spec and its data into programs: a file for each process."""
