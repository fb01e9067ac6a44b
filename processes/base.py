"""What our Processes share."""

from lava.magma.core.process.process import AbstractProcess

from lava_wear.errors import LavaWearError, check_integer

_MAX_SIZE = 1 << 24


class StrictProcess(AbstractProcess):
    """A Process whose constructor names every keyword, so that a misspelt one is an error."""

    # Lava's destructor reads this, even when the constructor refused its arguments.
    _runtime = None


def vector_size(shape: object) -> int:
    if not isinstance(shape, tuple) or len(shape) != 1:
        raise LavaWearError(f"shape must be a tuple of one size, such as (8,), not {shape!r}.")
    check_integer("the size in shape", shape[0], 1, _MAX_SIZE)
    return int(shape[0])
