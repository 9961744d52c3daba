"""The incremental algorithms of the three layers, and what a revision publishes."""
