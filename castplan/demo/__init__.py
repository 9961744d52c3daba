"""Simulated networks for `castplan demo`: seeded sources of events, and the story they act out."""
