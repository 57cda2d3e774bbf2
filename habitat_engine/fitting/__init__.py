"""`fit`: the habitat and the index, estimated from the catches."""
