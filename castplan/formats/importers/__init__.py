"""Operators' files in, events out. Every reader fills a `Snapshot`; `changes` writes the events."""
