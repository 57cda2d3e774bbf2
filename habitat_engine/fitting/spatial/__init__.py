"""The spatio-temporal habitat model."""
