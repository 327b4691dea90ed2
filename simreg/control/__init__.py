"""The runs so far -> the next decision. No input, output or clock."""
