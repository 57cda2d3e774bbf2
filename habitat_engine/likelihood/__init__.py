"""Distributions and solvers. Nothing here knows of fisheries."""
