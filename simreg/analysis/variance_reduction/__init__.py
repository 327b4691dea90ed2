"""Control variates, subruns and common seeds."""
