"""HDF5's locks fail on NFS and Lustre, so VTK has to read without them."""

import os
import subprocess
import sys

import pytest
import vtk

from tests.readers.grids import hexahedra
from tests.readers.vtk_pipelines import written

READ_LOCKED = """
import fcntl, os, sys
from pathlib import Path
from tests.reading import read

path = Path(sys.argv[1])
with path.open() as held:
    fcntl.flock(held, fcntl.LOCK_EX)
    size = read(path.parent, {"file": path.name, "variable": "p"}).values.size
print(size, os.environ.get("HDF5_USE_FILE_LOCKING"))
"""


@pytest.mark.slow
def test_a_locked_file_is_read_and_no_setting_is_left_for_solvers_to_inherit(tmp_path, request):
    written(vtk.vtkHDFWriter(), tmp_path / "m.vtkhdf", hexahedra())
    # VTK's HDF5 starts only once, so this needs a process of its own.
    environment = {k: v for k, v in os.environ.items() if k != "HDF5_USE_FILE_LOCKING"}
    command = [sys.executable, "-c", READ_LOCKED, str(tmp_path / "m.vtkhdf")]
    done = subprocess.run(
        command,
        cwd=request.config.rootpath,
        env=environment,
        capture_output=True,
        text=True,
        check=False,
    )
    assert (done.stdout, done.stderr) == ("24 None\n", "")
