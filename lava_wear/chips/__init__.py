"""Models of chips: their limits, and estimates from published constants. Nothing here is measured."""
