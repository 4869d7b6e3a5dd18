import json
import time
from pathlib import Path


def stored(folder):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads((Path(folder) / "result.json").read_text(), parse_constant=refuse)


def shift_of(folder):
    return round(stored(folder)["transform"]["translation"][0], 2)


def wait_for(path, seconds=60):
    deadline = time.monotonic() + seconds
    while not (path.exists() and path.stat().st_size):
        assert time.monotonic() < deadline, f"{path} never appeared"
        time.sleep(0.02)
    return path.read_text()
