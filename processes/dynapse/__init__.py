"""Processes that model the analog DYNAP-SE chip. They run on the host, in floats."""
