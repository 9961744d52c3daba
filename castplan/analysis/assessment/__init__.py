"""The figures of `castplan report`: today, hashing and a recomputed plan, and the way there."""
