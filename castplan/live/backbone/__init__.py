"""The live backbone and the rules that keep it."""
