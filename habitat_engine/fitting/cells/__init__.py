"""The models in which each cell has an effect of its own: the plain model, and the GLMs."""
