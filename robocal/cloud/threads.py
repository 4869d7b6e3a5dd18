"""Share work among threads, safely under concurrent callers and across a fork.

Numba's own thread layers are not used: one aborts when two threads call it, one after a fork.
"""

import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, partial
from numbers import Integral
from typing import Any, TypeVar

from robocal.cores import available_cores
from robocal.errors import InputError

Value = TypeVar("Value")

# Waking a thread costs about as much as searching for this many points.
_POINTS_PER_THREAD = 4000


def thread_count(threads: int | None) -> int:
    """How many threads to use when the caller asks for ``threads``; None is every core."""
    cores = available_cores()
    if threads is None:
        return cores
    if isinstance(threads, bool) or not isinstance(threads, Integral) or threads < 1:
        raise InputError(f"threads cannot be {threads!r}: give 1 or more, or None for every core")
    return min(int(threads), cores)


def run_all(tasks: Sequence[Callable[[], Value]], threads: int) -> list[Value]:
    """Each task's value, in order. The caller works too, so tasks may call `run_all` in turn."""
    if threads == 1 or len(tasks) == 1:
        return [task() for task in tasks]
    waiting = deque(enumerate(tasks))
    values: dict[int, Value] = {}

    def work() -> None:
        while True:
            try:
                index, task = waiting.popleft()
            except IndexError:
                return
            values[index] = task()

    helpers = []
    with suppress(RuntimeError):  # the interpreter is closing, or no thread can start
        for _ in range(min(threads, len(tasks)) - 1):
            helpers.append(_pool().submit(work))
    work()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    return [values[index] for index in range(len(tasks))]


def run_split(
    kernel: Callable[..., None], arguments: Sequence[Any], steps: int, points: int, threads: int
) -> None:
    """Call ``kernel(*arguments, start, stop)`` over ``range(steps)``, a job of ``points``."""
    parts = min(threads, steps, points // _POINTS_PER_THREAD)
    if parts <= 1:
        kernel(*arguments, 0, steps)
        return
    ranges = ((steps * part // parts, steps * (part + 1) // parts) for part in range(parts))
    run_all([partial(kernel, *arguments, *limits) for limits in ranges], parts)


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="robocal")


if hasattr(os, "register_at_fork"):  # threads do not survive a fork
    os.register_at_fork(after_in_child=_pool.cache_clear)
