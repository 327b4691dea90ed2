"""The global stage: Kriging over the whole region finds the basins, and where to run next."""
