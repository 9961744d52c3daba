"""Embedded mode: events over HTTP, state in SQLite."""
