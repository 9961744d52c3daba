"""A plan, written for the systems that carry it out.

An id stays text in every format. One that a format cannot hold is refused, never altered.
"""
