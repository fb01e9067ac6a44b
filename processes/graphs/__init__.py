"""Graphs wired from Processes. They run in a worker of their own: see `backends.isolation`."""
