"""The plain Steiner tree problem: one weight per link, no other constraint."""
