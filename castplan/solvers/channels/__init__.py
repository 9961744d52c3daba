"""Which flows and users go in which group."""
