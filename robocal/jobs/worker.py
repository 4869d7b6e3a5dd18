"""Runs jobs in a child process, so that one which kills its process harms no other.

Parent and child exchange one JSON line for each job. Each thread of a local pool or of a Dask
worker keeps one child, and reuses it.
"""

import json
import os
import queue
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import asdict

from robocal.jobs.execute import attempt, give_up, stopped
from robocal.jobs.job import Job, Options
from robocal.report.console import show_log
from robocal.report.outcome import Outcome

# A second try tells a job that kills its process from one whose process was killed.
_TRIES = 2
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "RAYON_NUM_THREADS",
    "OPENCV_FOR_THREADS_NUM",
)
# The child searches the parent's path, and so finds the same robocal.
_START = "import sys; sys.path[:] = sys.argv[1:]; from robocal.jobs.worker import serve; serve()"

_local = threading.local()


class _Child:
    def __init__(self, threads: int | None) -> None:
        self.threads = threads
        limits = dict.fromkeys(_THREAD_VARIABLES, str(threads)) if threads else {}
        self.process = subprocess.Popen(
            [sys.executable, "-c", _START, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | limits,
        )

    def ask(self, job: Job, options: Options) -> Outcome | None:
        """The job's outcome, or None if the child died."""
        assert self.process.stdin and self.process.stdout
        request = json.dumps([asdict(job), asdict(options)], default=str)
        try:
            self.process.stdin.write(request.encode() + b"\n")
            self.process.stdin.flush()
            return Outcome(**json.loads(self.process.stdout.readline()))
        except (OSError, ValueError):
            return None

    def close(self) -> int:
        with suppress(OSError, ValueError):
            self.process.communicate()
        return self.process.wait()

    def __del__(self) -> None:  # runs when the thread that owns it ends
        if hasattr(self, "process"):
            self.close()


def run_isolated(job: Job, options: Options) -> Outcome:
    """Run a job in this thread's child process."""
    for _ in range(_TRIES):
        child = getattr(_local, "child", None)
        if child is None or child.threads != options.threads:
            child = _local.child = _Child(options.threads)
        if outcome := child.ask(job, options):
            return outcome
        _local.child = None
        status = child.close()
        if status == -signal.SIGINT:
            return stopped(job)
    how = f"signal {-status}" if status < 0 else f"exit status {status}"
    reason = (
        f"the job's process died twice ({how}). If memory ran out, use fewer --jobs; "
        "otherwise run this job alone to see its messages"
    )
    return give_up(job, options, "crashed", reason)


def serve() -> None:
    """The child's side: answer requests until the parent closes the pipe, or dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # whatever a library prints must not reach the parent as a reply
    show_log()
    requests: queue.SimpleQueue[str] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    while True:
        job, options = json.loads(requests.get())
        outcome = _interruptible(Job(**job), Options(**options))
        print(json.dumps(asdict(outcome)), file=replies, flush=True)


def _listen(requests: "queue.SimpleQueue[str]") -> None:
    for line in sys.stdin:
        requests.put(line)
    os._exit(0)  # at once: an orphan must not write into a folder that a new run has taken over


def _interruptible(job: Job, options: Options) -> Outcome:
    """Ctrl-C reaches a running job, which may keep its work, but not an idle child."""
    try:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        return attempt(job, options)[0]
    except KeyboardInterrupt:
        return stopped(job)
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
