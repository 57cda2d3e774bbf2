"""Models of catches recorded hook by hook, or by parts of a set."""
