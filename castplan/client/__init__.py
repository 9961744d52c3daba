"""Connections to Kafka and to a daemon's HTTP routes: sending events and reading a plan."""
