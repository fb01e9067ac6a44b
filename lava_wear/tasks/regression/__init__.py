"""Continuous values, such as a joint angle, on every tick."""
