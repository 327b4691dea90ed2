"""The parts of a document that several kinds of answer have."""
