"""From populations and projections, as export and NIR find them, to a `Network`."""
