"""Where fish are: preference curves, and the hypotheses drawn around them."""
