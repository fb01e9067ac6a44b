"""Collecting the warnings of a piece of work."""

import warnings

import lava_wear as lw


def said(work, category=lw.LavaWearWarning):
    """Return the text of each warning of this category that `work()` gives."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        work()
    return [str(own.message) for own in caught if issubclass(own.category, category)]
