"""`navsetup` and `navcalcmpi` by their documented command lines and layouts, with made-up flow."""

import json
import os
import re
import sys
from pathlib import Path

import numpy as np

BOX = (2.0, 1.2, 0.6)
FIELDS = {
    "u": lambda x, y, z: x + 10 * y + 100 * z,
    "v": lambda x, y, z: 2 * x - y + z,
    "w": lambda x, y, z: x * y - z,
    "p": lambda x, y, z: 1 + x * y * z,
}


def centers(cells):
    return [(np.arange(n) + 0.5) * size / n for n, size in zip(cells, BOX, strict=True)]


def at_centers(name, cells):
    return FIELDS[name](*np.meshgrid(*centers(cells), indexing="ij"))


def write_raw(prefix, cells, order="<", factor=1.0):
    for name, field in FIELDS.items():
        axes = [
            (np.arange(n + 2) - (0 if name == along else 0.5)) * size / n
            for n, size, along in zip(cells, BOX, "uvw", strict=True)
        ]
        values = factor * field(*np.meshgrid(*axes, indexing="ij"))
        numbers = np.concatenate([*axes, values.ravel("F")]).astype(f"{order}f4")
        sizes = np.array(values.shape, f"{order}i4")
        Path(f"{prefix}.{name}").write_bytes(sizes.tobytes() + numbers.tobytes())


def main(*arguments):
    assert "NAV_BIN" not in os.environ
    flags = dict(zip(arguments[::2], arguments[1::2], strict=True))
    if "-s" in flags:
        scene = dict(
            re.findall(r"(resolution|Tfin|reynolds) <?([^>\s]+)", Path(flags["-s"]).read_text())
        )
        Path(flags["-b"]).write_text(json.dumps({**scene, "time": 0}))
    elif "-g" in flags:
        state = json.loads(Path(flags["-g"]).read_text())
        cells = [int(n) for n in state["resolution"].split(",")]
        write_raw(flags["-o"], cells, factor=float(state["reynolds"]))
        print(f"Time: {state['time']}, finish at {state['Tfin']}")
    else:
        state = json.loads(Path(flags["-b"]).read_text())
        # At a high Reynolds number it runs out of time, and exits 0 all the same.
        state["time"] = float(state["Tfin"]) * (0.4 if float(state["reynolds"]) > 105 else 1.01)
        Path(flags["-b"]).write_text(json.dumps(state))


if __name__ == "__main__":
    main(*sys.argv[1:])
