"""Maps of habitat, and their stores."""
