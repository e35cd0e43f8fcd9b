"""The part of CuPy that the reduction uses, with the real kernel source compiled by g++.

Streams are as lazy as CUDA allows: work runs only when something waits for it. A missing wait
therefore gives wrong sums here, where a real device would only sometimes show it.
"""

import ctypes
import subprocess
from collections import deque
from types import SimpleNamespace

import numpy as np

HARNESS = """
#define __global__
struct { unsigned x; } gridDim, blockDim, blockIdx, threadIdx;
%s
template <typename... A> void call(void (*kernel)(A...), long long* raw) {
    int i = 0;
    std::apply(kernel, std::tuple<A...>{(A)raw[i++]...});
}
extern "C" void launch(unsigned grid, unsigned block, long long* raw) {
    gridDim.x = grid, blockDim.x = block;
    for (blockIdx.x = 0; blockIdx.x < grid; ++blockIdx.x)
        for (threadIdx.x = 0; threadIdx.x < block; ++threadIdx.x) call(%s, raw);
}
"""
current = []
build_folder = None


class Stream:
    def __init__(self, non_blocking=False):
        self.work, self.issued = deque(), 0

    def __enter__(self):
        current.append(self)

    def __exit__(self, *exception):
        current.pop()

    def _enqueue(self, action):
        self.work.append(action)
        self.issued += 1

    def _run_until(self, position):
        while self.issued - len(self.work) < position:
            self.work.popleft()()

    def synchronize(self):
        self._run_until(self.issued)

    def wait_event(self, event):
        self._enqueue(event._reach)


class Event:
    def __init__(self, disable_timing=False):
        self._reach = lambda: None

    def record(self, stream=None):
        position = stream.issued
        self._reach = lambda: stream._run_until(position)

    def synchronize(self):
        self._reach()


class ndarray:
    def __init__(self, values):
        self._values = values

    def set(self, arr, stream=None):
        assert (arr.shape, arr.dtype) == (self._values.shape, self._values.dtype)
        stream._enqueue(lambda: np.copyto(self._values, arr))

    def get(self, out=None):
        assert (out.shape, out.dtype) == (self._values.shape, self._values.dtype)
        current[-1].synchronize()
        np.copyto(out, self._values)
        return out


class RawModule:
    def __init__(self, code=None, *, options=(), name_expressions=None):
        self._code, self._options, self._names = code, options, name_expressions

    def get_function(self, name):
        assert name in self._names
        library = build_folder / f"{name}.so"
        if not library.exists():
            command = ["g++", *self._options, "-shared", "-fPIC", "-include", "tuple", "-xc++", "-"]
            source = HARNESS % (self._code, name)
            subprocess.run([*command, "-o", library], input=source, text=True, check=True)
        launch = ctypes.CDLL(str(library)).launch

        def kernel(grid, block, args):
            assert all(isinstance(argument, ndarray | np.int64) for argument in args)
            raw = [a._values.ctypes.data if isinstance(a, ndarray) else int(a) for a in args]
            packed = (ctypes.c_longlong * len(raw))(*raw)
            current[-1]._enqueue(lambda alive=args: launch(grid[0], block[0], packed))

        return kernel


def empty_pinned(shape, dtype=float):
    return np.full(shape, np.nan, dtype)


def empty(shape, dtype=float):
    return ndarray(np.full(shape, np.nan, dtype))


def asarray(a):
    return ndarray(np.array(a, order="K"))


def get_default_memory_pool():
    return SimpleNamespace(free_all_blocks=lambda: None)


cuda = SimpleNamespace(Stream=Stream, Event=Event)
