"""Simulated fisheries with a known truth."""
