"""How far two computed numbers may differ and still count as equal."""

ROUNDING = 1e-9
"""Well above the error of summing a million doubles, and well below any real difference.

Costs and loads are compared relative to their size, and delays absolutely.
"""
