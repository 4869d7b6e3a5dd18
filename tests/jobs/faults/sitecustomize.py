"""Faults for the processes that a test starts, set off by opening a file of a given name.

poison.xyz kills the process. slow.xyz writes the parent's process id to FAULT_MARKER, once, and
then hangs.
"""

import os
import signal
import sys
import time
from pathlib import Path


def on_event(event, arguments):
    if event != "open":
        return
    name = str(arguments[0])
    if name.endswith("poison.xyz"):
        os.kill(os.getpid(), signal.SIGKILL)
    if name.endswith("slow.xyz") and not (marker := Path(os.environ["FAULT_MARKER"])).exists():
        marker.with_suffix(".new").write_text(str(os.getppid()))
        marker.with_suffix(".new").rename(marker)
        time.sleep(60)


sys.addaudithook(on_event)
