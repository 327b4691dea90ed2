"""Runs made in other processes: a pool on this machine, or an executor."""
