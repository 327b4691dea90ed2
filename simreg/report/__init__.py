"""Results -> text, JSON, plots and HTML."""
