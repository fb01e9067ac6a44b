"""Orientation from an IMU."""
