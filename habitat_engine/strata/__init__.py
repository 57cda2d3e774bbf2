"""Records in cells and periods, with their water, their hooks and the account of every row."""
