"""The choice among metamodels: of terms, and of a kind."""
