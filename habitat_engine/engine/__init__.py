"""Strata, hypotheses, their evaluation and the index."""
