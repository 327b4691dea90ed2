"""Results -> text, JSON, plots, a page and notebook displays."""
