"""Algorithms over arrays: no ids, no events."""
