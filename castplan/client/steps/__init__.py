"""A plan as a stream of steps, whatever carries it: dividing, narrowing and pacing."""
