"""Labelled sets of recordings, their splits, and simulated data."""
