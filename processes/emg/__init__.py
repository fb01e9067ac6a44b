"""Processes for EMG."""
