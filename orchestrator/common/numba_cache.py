"""Where compiled kernels are kept."""

import hashlib
import os
from pathlib import Path

import llvmlite.binding as llvm
import numba


def use_shared_cache(package: Path) -> bool:
    """Point numba at a cache for the kernels in `package`, and tell whether there is one.

    The folder is in the user's cache, since an installation may be read-only. Its name depends on
    the processor, because nodes share a home and numba's index does not survive rival writers of
    different entries, and on all sources, because numba misses a change to an inlined function.
    """
    digest = hashlib.sha256(f"{numba.__version__}{llvm.get_host_cpu_name()}".encode())
    digest.update(llvm.get_host_cpu_features().flatten().encode())
    for source in sorted(package.glob("*.py")):
        digest.update(source.read_bytes())
    try:
        home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(os.environ.get("NUMBA_CACHE_DIR") or home, "colloc", digest.hexdigest()[:16])
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return False
    numba.config.CACHE_DIR = str(folder)
    return os.access(folder, os.W_OK)
