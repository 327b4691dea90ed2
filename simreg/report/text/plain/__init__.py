"""The answer for a modeller who knows no statistics. The page says the same at its top."""
