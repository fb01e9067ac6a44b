"""Events in time, such as heartbeats or heel strikes."""
