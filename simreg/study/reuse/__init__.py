"""Runs of earlier studies, taken into a new one before its first round."""
