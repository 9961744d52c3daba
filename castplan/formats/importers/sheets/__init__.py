"""Readers of delimited text and workbooks. Each reduces its file to a grid for `header`."""
