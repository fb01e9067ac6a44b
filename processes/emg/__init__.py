"""Encoders for EMG. Lava runs every module beside a Process to find its models, so keep these light."""
