"""Changes in catchability other than habitat, with their published tables."""
