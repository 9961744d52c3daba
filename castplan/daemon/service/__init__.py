"""The core that embedded mode and Kafka mode share."""
