"""CGNS files written by the CGNS library, which comes with VTK."""

import contextlib
import ctypes
from pathlib import Path

import numpy as np
import vtkmodules.vtkIOCGNSReader

# From cgnslib.h.
_WRITE, _STORAGE = 1, {"hdf5": 2, "adf": 1}
_STRUCTURED, _UNSTRUCTURED, _DOUBLE, _CHARACTER = 2, 3, 4, 5
_LOCATIONS, _HEXAHEDRON, _IN_FAMILY, _RANGE, _TRANSIENT = {"point": 2, "cell": 3}, 17, 25, 4, 2

_library = ctypes.CDLL(str(next(Path(vtkmodules.__file__).parent.glob("libvtkcgns*.so*"))))
_end = ctypes.c_char_p(b"end")


def _call(name, *arguments, gives_index=True):
    def passed(each):
        if isinstance(each, np.ndarray):
            return each.ctypes.data_as(ctypes.c_void_p)
        return each.encode() if isinstance(each, str) else each

    index = ctypes.c_int()
    last = [ctypes.byref(index)] * gives_index
    if getattr(_library, f"vtkcgns_cg_{name}")(*map(passed, arguments), *last):
        _library.vtkcgns_cg_get_error.restype = ctypes.c_char_p
        raise AssertionError(_library.vtkcgns_cg_get_error())
    return index.value


def _sizes(*numbers):
    return np.array(numbers, np.int64).ravel()


class Writer:
    def __init__(self, file):
        self.at = (file, _call("base_write", file, "Base", 3, 3))

    def structured_zone(self, name, position):
        return self._with_coordinates(self.bare_zone(name, position.shape[1:]), position)

    def hexahedra(self, name, points, corners):
        sizes = _sizes(points.shape[1], len(corners), 0)
        zone = _call("zone_write", *self.at, name, sizes, _UNSTRUCTURED)
        span = ctypes.c_int64(1), ctypes.c_int64(len(corners))
        _call("section_write", *self.at, zone, "cells", _HEXAHEDRON, *span, 0, _sizes(corners + 1))
        return self._with_coordinates(zone, points)

    def solution(self, zone, name, place, rind=False, **fields):
        solution = _call("sol_write", *self.at, zone, name, _LOCATIONS[place])
        if rind:
            self._go_to("Zone_t", zone, "FlowSolution_t", solution)
            _call("rind_write", np.ones(6, np.int32), gives_index=False)
        for label, values in fields.items():
            _call("field_write", *self.at, zone, solution, _DOUBLE, label, values.ravel("F"))

    def wall(self, zone, name, first, last):
        span = _RANGE, ctypes.c_int64(2), _sizes(first, last)
        _call("family_write", *self.at, "walls")
        condition = _call("boco_write", *self.at, zone, name, _IN_FAMILY, *span)
        self._go_to("Zone_t", zone, "ZoneBC_t", 1, "BC_t", condition)
        _call("famname_write", "walls", gives_index=False)

    def times(self, zone, solutions):
        """Each time with the name of its solution."""
        count, times = len(solutions), np.array(list(solutions), float)
        _call("biter_write", *self.at, "Times", count, gives_index=False)
        self._go_to("BaseIterativeData_t", 1)
        _call("array_write", "TimeValues", _DOUBLE, 1, _sizes(count), times, gives_index=False)
        _call("ziter_write", *self.at, zone, "Steps", gives_index=False)
        self._go_to("Zone_t", zone, "ZoneIterativeData_t", 1)
        names = "".join(name.ljust(32) for name in solutions.values())
        pointers = "FlowSolutionPointers", _CHARACTER, 2, _sizes(32, count), names
        _call("array_write", *pointers, gives_index=False)
        _call("simulation_type_write", *self.at, _TRANSIENT, gives_index=False)

    def link(self, zone, name, file, target):
        self._go_to("Zone_t", zone)
        _call("link_write", name, file, target, gives_index=False)

    def bare_zone(self, name, counts):
        counts = np.array(counts)
        return _call(
            "zone_write", *self.at, name, _sizes(counts, counts - 1, 0 * counts), _STRUCTURED
        )

    def _with_coordinates(self, zone, position):
        for axis, values in zip("XYZ", position, strict=True):
            _call("coord_write", *self.at, zone, _DOUBLE, f"Coordinate{axis}", values.ravel("F"))
        return zone

    def _go_to(self, *steps):
        _call("goto", *self.at, *steps, _end, gives_index=False)


@contextlib.contextmanager
def cgns_file(path, storage="hdf5"):
    _call("set_file_type", _STORAGE[storage], gives_index=False)
    file = _call("open", str(path), _WRITE)
    yield Writer(file)
    _call("close", file, gives_index=False)
