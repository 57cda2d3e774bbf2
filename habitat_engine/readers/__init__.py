"""Files in, one canonical table or field out."""
