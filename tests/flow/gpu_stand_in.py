"""Runs colloc-flow's GPU path with no GPU: g++ compiles the CUDA source that CuPy generates.

Its arguments: a folder for those sources, then colloc-flow's own.
"""

import ctypes
import functools
import hashlib
import os
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import cupy
import numpy as np
from cupyx.jit import _compile, _cuda_typerules, _cuda_types, _interface

from orchestrator.flow import main

HARNESS = """
#define __global__
#define __device__
extern "C" double sqrt(double);
namespace STD {
template <class A, class B = A, class C = A> struct tuple { A a; B b; C c; };
template <class A> tuple<A> make_tuple(A a, A b, A c = 0) { return {a, b, c}; }
template <class A> tuple<A> make_pair(A a, A b) { return {a, b}; }
template <class A, class B> using pair = tuple<A, B>;
template <int n, class T> auto get(T t) { return n == 0 ? t.a : n == 1 ? t.b : t.c; }
}
template <class T, int, bool, bool> struct CArray { T* p; T& operator[](long i) { return p[i]; } };
template <class A, class B> auto min(A a, B b) { return a < b ? a : b; }
template <class A, class B> auto max(A a, B b) { return a < b ? b : a; }
template <class T> T fabs(T a) { return a < 0 ? -a : a; }
template <class T> T _floor_divide(T a, T b) { return a / b; }
bool isnan(double a) { return a != a; }
float __int_as_float(int) { return __builtin_nanf(""); }
struct { unsigned x; } blockDim, blockIdx, threadIdx;
%s
template <class... A> void call(void (*kernel)(A...), void** raw) {
    int i = 0;
    struct InOrder { InOrder(void (*f)(A...), A... a) { f(a...); } };
    InOrder{kernel, *(A*)raw[i++]...};
}
extern "C" void launch(unsigned grid, unsigned block, void** raw) {
    blockDim.x = block;
    // Backward, so that a kernel that depends on the order of its threads gives other numbers.
    for (blockIdx.x = grid; blockIdx.x--;)
        for (threadIdx.x = 0; threadIdx.x < block; ++threadIdx.x) call(%s, raw);
}
"""


class DeviceArray(np.ndarray):
    """Like CuPy's, it does not mix with arrays on the host."""

    def __array_ufunc__(self, ufunc, method, *inputs, out=(), **options):
        assert not any(type(each) is np.ndarray for each in (*inputs, *out))
        plain = [
            [np.asarray(x) if isinstance(x, np.ndarray) else x for x in xs] for xs in (inputs, out)
        ]
        result = getattr(ufunc, method)(*plain[0], out=tuple(plain[1]) or None, **options)
        return result.view(DeviceArray) if isinstance(result, np.ndarray) else result

    def __setitem__(self, key, value):
        assert type(value) is not np.ndarray
        super().__setitem__(key, value)


@functools.cache
def launcher(function, types):
    result = _compile.transpile(
        function, ['extern "C"', "__global__"], "numpy", types, _cuda_types.void
    )
    stem = Path(sys.argv[1], hashlib.sha256(result.code.encode()).hexdigest())
    if not stem.with_suffix(".so").exists():
        stem.with_suffix(".cu").write_text(result.code)
        source = HARNESS % (re.sub("#include.*", "", result.code), result.func_name)
        draft = f"{stem}.{os.getpid()}"
        command = ["g++", "-std=c++17", "-O1", "-shared", "-fPIC", "-xc++", "-", "-o", draft]
        subprocess.run(command, input=source, text=True, check=True)
        Path(draft).replace(stem.with_suffix(".so"))
    return ctypes.CDLL(str(stem.with_suffix(".so"))).launch


def launch(kernel, grid, block, args):
    types, values = [], []
    for each in args:
        if isinstance(each, DeviceArray):
            assert each.ndim == 1 and each.flags.c_contiguous
            types.append(_cuda_types.CArray(each.dtype, 1, True, True))
            values.append(np.array(each.ctypes.data))
        else:
            assert np.isscalar(each)
            types.append(_cuda_typerules.get_ctype_from_scalar("numpy", each))
            values.append(np.array(each, types[-1].dtype))
    pointers = (ctypes.c_void_p * len(values))(*(each.ctypes.data for each in values))
    launcher(kernel._func, tuple(types))(grid[0], block[0], pointers)


def on_device(function):
    return lambda *arguments, **options: function(*arguments, **options).view(DeviceArray)


if __name__ == "__main__":
    _interface._JitRawKernel.__call__ = launch
    cupy.zeros, cupy.empty, cupy.asarray = map(on_device, (np.zeros, np.empty, np.array))
    cupy.asnumpy, cupy.multiply = np.array, np.multiply
    cupy.cuda.runtime.getDeviceCount = lambda: 2
    cupy.cuda.Device = lambda index: SimpleNamespace(use=lambda: print(f"device {index}"))
    cupy.cuda.get_current_stream = lambda: SimpleNamespace(synchronize=lambda: None)
    main.why_no_gpu = lambda: None
    sys.exit(main.main(sys.argv[2:]))
