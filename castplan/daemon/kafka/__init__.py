"""Kafka mode: the only code that talks to a broker."""
