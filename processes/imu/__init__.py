"""Processes for IMU fusion."""
