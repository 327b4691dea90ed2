"""A study that lives in a store."""
