"""Findings about the runs and the points: assumptions, outliers, and other estimators."""
