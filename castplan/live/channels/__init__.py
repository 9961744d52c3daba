"""The live channel plan and the rules that keep it."""
