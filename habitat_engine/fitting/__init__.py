"""Likelihood models on one shared core."""
