"""The live tree of each group and the rules that keep it."""
