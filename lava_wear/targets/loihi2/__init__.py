"""Loihi 2: estimates of cores, energy and time, and the package that runs a model there."""
