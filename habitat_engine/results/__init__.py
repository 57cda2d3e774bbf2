"""Stored results: their format, provenance and tables, written whole or not at all."""
