"""Point and seed -> run, and the store. No statistics."""
