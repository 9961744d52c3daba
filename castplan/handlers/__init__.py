"""Events, what each does to a network, and the engine that closes revisions."""
