"""The one place that wraps aiokafka."""
