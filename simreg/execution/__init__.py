"""Point and seed -> run. No statistics."""
