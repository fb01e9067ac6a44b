"""Lava on a CPU: a worker process that runs graphs, and the comparison with the engine."""
