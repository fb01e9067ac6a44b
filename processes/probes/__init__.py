"""Processes that read results out of a graph."""
