"""The integer description of a network, and its files."""
