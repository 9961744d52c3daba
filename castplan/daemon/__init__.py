"""The service: Kafka and embedded modes, HTTP, metrics, the dashboard and the workers."""
