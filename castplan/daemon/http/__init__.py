"""The HTTP server, its guards, and the client that commands use."""
