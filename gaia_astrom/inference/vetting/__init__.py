"""Whether to believe an orbit."""
