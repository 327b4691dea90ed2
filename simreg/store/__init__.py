"""The SQLite file that keeps a study: its format, and its rows."""
