"""lava-dl's netx files: reading them, writing them, and what the stock loader changes."""
