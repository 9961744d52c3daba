"""Multicast trees under activity, delay bounds and capacity."""
