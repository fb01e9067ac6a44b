"""Running unchanged Lava code in the calling process."""

from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

from lava_wear._support.installs import require_lava

if TYPE_CHECKING:
    from lava_wear.processes.runtime.session import Session


def in_process(*, compiled: bool = True, exact: bool = True) -> "AbstractContextManager[Session]":
    """Run every Lava graph that is started in the block in this process, with the results of stock Lava.

    Stock Processes run as compiled code, and other ProcessModels as they are, in step with them. Print what
    the block yields to see which are which. With `compiled=False` all run as they are, as for a debugger.

    Args:
        compiled: Whether stock Processes run as compiled code.
        exact: With False, a float Conv and a float Dense with graded input are compiled too. Their sums then
            differ from Lava's in the last bits: by up to about 1e-6 of the terms' sizes in a Conv, and
            1e-15 in a Dense. A spike can differ where a voltage is that near to its threshold.

    Example:
        >>> with in_process() as session:
        ...     lif.run(RunSteps(1000), Loihi2SimCfg())
        ...     print(lif.v.get(), session)
        ...     lif.stop()
    """
    require_lava("in_process")
    from lava_wear.processes.runtime.compiled import Choices
    from lava_wear.processes.runtime.session import opened

    return opened(Choices(compiled, exact))
