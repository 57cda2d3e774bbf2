"""`[index] regions`: a built-in name, boxes or a file."""

Regions = str
