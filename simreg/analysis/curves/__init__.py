"""Outputs over time: aligned, then predicted at any setting, or compared between scenarios."""
