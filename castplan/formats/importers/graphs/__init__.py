"""Readers of graph formats. Each reduces its file to nodes and links for `elements`."""
