"""All I/O: command line, Kafka and embedded modes, HTTP, metrics and the recompute worker."""
