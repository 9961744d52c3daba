"""Questions about a plan. None of them changes it."""
