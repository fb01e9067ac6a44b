"""Networks and whole models as Lava graphs. Importing one imports Lava."""
