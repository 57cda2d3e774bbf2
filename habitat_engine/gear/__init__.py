"""Where hooks hang."""
