"""One file for each sensor: its stages, how they are calibrated, and how training varies them."""
