"""Keep the linear algebra libraries to one thread.

Several would sum in an order that differs from run to run, and on small matrices they mostly wait.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

#: The limits belong to the whole process.
_one_user_at_a_time = threading.Lock()


@contextmanager
def one_thread() -> Iterator[None]:
    with _one_user_at_a_time, _thread_pools("sklearn.cluster" in sys.modules).limit(limits=1):
        yield


@cache
def _thread_pools(has_openmp: bool) -> ThreadpoolController:
    """Finding the loaded libraries takes longer than most uses of them."""
    return ThreadpoolController()
