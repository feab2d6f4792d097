"""Print the tables of docs/performance.md: `python benchmarks/run.py [PART ...]`."""

import os
import platform
import sys

import infinite_queue
import large
import peers
import scaling

PARTS = {
    "large": large.large,
    "infinite": infinite_queue.compared,
    "storm": peers.storm,
    "scipy": peers.scipy,
    "digits": peers.digits,
    "growth": scaling.growth,
    "commands": scaling.commands,
}

if __name__ == "__main__":
    chosen = sys.argv[1:] or list(PARTS)
    if not set(chosen) <= PARTS.keys():
        sys.exit(f"The parts are {', '.join(PARTS)}.")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for part in chosen:
        PARTS[part]()
