"""The cores that this process may use."""

import os


def usable_cores() -> int:
    """Inside a batch job or a container, these are fewer than the machine has."""
    if hasattr(os, "sched_getaffinity"):  # macOS does not have it
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
