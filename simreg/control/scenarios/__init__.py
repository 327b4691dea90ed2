"""Named scenarios: how they differ from a baseline, which is best, or how one alone performs."""
