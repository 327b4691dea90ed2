"""A campaign of many factors: it finds those that act, and the usual controller goes on in those alone."""
