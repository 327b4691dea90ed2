"""The search for the best setting: local fits, a path to test them on, and a trust region."""
