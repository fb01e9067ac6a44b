"""Recordings, and the arithmetic of sampled signals."""
