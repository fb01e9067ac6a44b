"""lava-dl's own netx loader, as the reference. Importing it imports torch."""
