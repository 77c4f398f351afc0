"""What may be quoted of a posterior, in tables and figures alike."""
