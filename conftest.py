"""Runs before NumPy is imported: on matrices this small, BLAS threads only spin and slow the other test processes."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
