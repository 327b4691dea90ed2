"""The words for a modeller who knows no statistics."""
