"""Which of very many factors act on a response, and how much the others could still do."""
