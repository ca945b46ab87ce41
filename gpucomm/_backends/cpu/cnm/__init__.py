"""CNM's greedy joins."""
