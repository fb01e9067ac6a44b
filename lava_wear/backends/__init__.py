"""The choice of executor, and the comparison of executors."""
