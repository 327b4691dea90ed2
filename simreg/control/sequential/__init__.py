"""The steps that sequential studies share."""
