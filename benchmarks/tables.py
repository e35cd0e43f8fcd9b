"""The time and memory that a table takes to read, up to the size limit."""

import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from benchmarks.measuring import print_table, run_parts
from benchmarks.release import release_python
from orchestrator.readers.text import MAX_TEXT_BYTES

# This runs in a process of its own, so that its peak memory is its own. Imports do not count.
_MEASURE = """
import json, re, sys, time, pathlib, numpy
{imports}
def peak():
    return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
path, memory, start = pathlib.Path(sys.argv[1]), peak(), time.process_time()
{reading}
print(json.dumps([time.process_time() - start, peak() - memory, len(values), values[-1]]))
"""
_COLLOC = _MEASURE.format(
    imports="from orchestrator.readers.formats.tables import read_table",
    reading='table = read_table(path, names=["b"]); values = table.numbers(table.column("b"))',
)
_RELEASE = _MEASURE.format(
    imports="from orchestrator.study.tables import read_table",
    reading='table = read_table(path); values = table.numbers(table.column("b"))',
)
_NUMPY = _MEASURE.format(
    imports="", reading='values = numpy.loadtxt(path, delimiter=",", skiprows=1)[:, 2]'
)
_ROWS = np.random.default_rng(0).random((500, 6)).round(8).tolist()
_WIDE = 20_000  # columns


def _rows(template: str) -> str:
    return "".join(template.format(*row) for row in _ROWS)


_PLAIN = _rows(",".join(["{:.8f}"] * 6) + "\n")
_FOAM = _rows("{:.8f}\t{:.8f}\t{:.8f}\t({:.8f} {:.8f} {:.8f})\n")
# A header, and a block of rows that is repeated
LAYOUTS = {
    "CSV": ("t,a,b,c,d,e\n", _PLAIN),
    "OpenFOAM's vectors": ("# Time\ta\tb\tU\n", _FOAM),
    "Decimal commas": ("t;a;b;c;d;e\n", _PLAIN.replace(",", ";").replace(".", ",")),
    "A column of text": ("patch,t,a,b,c,d,e\n", _rows("wall," + ",".join(["{:.8f}"] * 6) + "\n")),
    "A comment every 500 rows": ("t,a,b,c,d,e\n", "# restart\n" + _PLAIN),
    f"{_WIDE:,} columns": (
        "b," + ",".join(f"p{each}" for each in range(1, _WIDE)) + "\n",
        ",".join([f"{_ROWS[-1][2]:.8f}"] * _WIDE) + "\n",
    ),
}


def layouts(folder: Path) -> None:
    """Read each layout at an eighth of the size limit, and at the limit."""

    def rows() -> Iterator[list[object]]:
        for name in LAYOUTS:
            small, large = (_cost(folder, name, MAX_TEXT_BYTES // n, _ours) for n in (8, 1))
            yield [name, large[0], large[0] / small[0] / 8, small[1], large[1]]

    memory = ["Memory / file size, at 32 MB", "Memory / file size, at 256 MB"]
    time = ["CPU seconds at 256 MB", "Time per byte, relative to 32 MB"]
    print_table(["Layout", *time, *memory], rows())


def peers(folder: Path) -> None:
    commands: dict[str, Callable[[], list[str]]] = {
        "colloc": _ours,
        "numpy.loadtxt": lambda: [sys.executable, "-c", _NUMPY],
        "colloc 1.0.0": lambda: [*release_python(), "-c", _RELEASE],
    }
    costs = {name: _cost(folder, "CSV", MAX_TEXT_BYTES // 16, e) for name, e in commands.items()}
    rows = ([name, time / costs["colloc"][0], memory] for name, (time, memory) in costs.items())
    print_table(["Reader of a CSV of 16 MB", "Time / colloc's time", "Memory / file size"], rows)


def _ours() -> list[str]:
    return [sys.executable, "-c", _COLLOC]


def _cost(
    folder: Path, layout: str, size: int, command: Callable[[], list[str]]
) -> tuple[float, float]:
    """Return the CPU seconds, and the peak memory divided by the file's size."""
    (header, block), path = LAYOUTS[layout], folder / "table.csv"
    repeats = (size - len(header)) // len(block)
    with path.open("w") as file:
        file.writelines([header, *[block] * repeats])
    seconds, memory, count, last = json.loads(subprocess.check_output([*command(), path]))
    if (count, last) != (repeats * (block.count("\n") - block.count("#")), _ROWS[-1][2]):
        raise RuntimeError(f"{layout} was misread: {count} rows, and {last} last")
    return seconds, memory / path.stat().st_size


if __name__ == "__main__":
    run_parts(__doc__, layouts, peers)
