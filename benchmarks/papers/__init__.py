"""The papers' experiments, with castplan's default beside their methods."""
