"""`run`: the index under each hypothesis, its errors, and the catches' evidence."""
