"""castplan inside a Python program: `solve`, the live `Planner`, and a networkx backend."""
