"""Control variates: for one mean, and at the many points of a sample."""
