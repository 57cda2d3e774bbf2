"""Curves from electronic tags: each fish's, all the fish's together, and a bootstrap over them."""
