"""Users' files -> DataFrame, and back."""
