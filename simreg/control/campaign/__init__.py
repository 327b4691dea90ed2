"""The campaign's controller: from the question and the runs so far to the next runs."""
