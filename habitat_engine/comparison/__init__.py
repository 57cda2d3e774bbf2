"""`compare`: rival models on the same records, the choice among them, and its diagnostics."""
