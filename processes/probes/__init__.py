"""Processes that watch a graph."""
