"""The `simreg` command."""
