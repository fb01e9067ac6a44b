"""The IMU-fusion manuscript's own network, its radio link and its estimate of power."""
