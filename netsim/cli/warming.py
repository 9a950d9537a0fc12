"""A first run compiles its two large kernels side by side, since Numba compiles on one core."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

_ONE_SETTING = "import gc, netsim; gc.disable(); netsim.run('three-cell', controller='fixed', periods=1, score=False)"


@contextmanager
def compiling_ahead(jobs: int | None) -> Iterator[None]:
    """While this process compiles the sweep, another puts the kernel for one setting into the cache."""
    from netsim.uplink.simd.jit import ON_COMPILE

    with ExitStack() as stack:

        def start() -> None:
            quiet = subprocess.DEVNULL
            with suppress(OSError):  # this process then compiles it later
                helper = subprocess.Popen([sys.executable, "-P", "-c", _ONE_SETTING], stdout=quiet, stderr=quiet)
                stack.enter_context(helper)
                stack.callback(helper.kill)

        if (jobs or os.cpu_count() or 1) > 1:
            ON_COMPILE["log2_fair_means"] = start
            stack.callback(ON_COMPILE.pop, "log2_fair_means", None)
        yield
