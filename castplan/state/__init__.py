"""The inputs of a network and its live plan, kept with work proportional to each change."""
