"""An index in the input formats of stock assessment models."""
