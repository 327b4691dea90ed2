"""A file for each kind of answer, with its document and its JSON."""
