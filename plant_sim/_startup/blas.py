"""A setting for commands to make before numpy is loaded."""

import os


def use_one_blas_thread() -> None:
    """On a busy machine, threads make our small matrices about three times slower."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
