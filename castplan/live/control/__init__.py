"""The operator's control: what is adopted, proposals, saved plans, rollouts and damping."""
