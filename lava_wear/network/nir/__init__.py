"""NIR graphs: reading them into integer networks, and writing them."""
