"""The one loop that every kind of study shares: plan, run, record, resume."""
