"""Ceolini et al. (2020): their exact networks, and the chips ODIN and MorphIC."""
