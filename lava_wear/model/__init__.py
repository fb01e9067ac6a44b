"""A model as data: its stages, its schedule, its task, its files, and the registry of them all."""
