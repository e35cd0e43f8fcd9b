"""Where compiled kernels are kept."""

import hashlib
import os
from pathlib import Path

import llvmlite.binding as llvm
import numba


def use_shared_cache(package: Path) -> bool:
    """Point numba at a cache for the kernels in `package`, and return whether it is writable.

    The folder is in the user's cache, since an installation may be read-only. Its name depends on
    the processor, because nodes share a home folder, and numba's index breaks when two nodes write
    different entries at once. The name also depends on all source files, because numba does not
    notice a change to an inlined function.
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
