"""Graphs wired from Processes. Each runs in a process of its own, through `backends.isolation`."""
