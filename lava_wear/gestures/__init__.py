"""Gesture classification from EMG."""
