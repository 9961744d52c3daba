"""The tree methods of the literature, and the exact one."""
