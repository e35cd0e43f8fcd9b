"""A pretended GPU under the real CuPy.

CuPy's compiled modules reach CUDA through tables of function pointers, which `install` redirects.
So CuPy itself allocates, copies, compiles with NVRTC and packs each kernel's arguments. Device
memory is the host's, and what runs is the kernel's source as g++ compiles it, thread after thread.
That cannot run CuPy's own kernels, and cannot show a race or a missing wait.
"""

import ctypes
import hashlib
import json
import os
import subprocess
import sys
from ctypes import c_int, c_size_t, c_ssize_t, c_uint, c_void_p, py_object
from pathlib import Path

FAULT = "PRETENDED_GPU_FAULT"  # "nvrtc": it is not installed; "rounding": results are 0.1% off
VARIANT = "PRETENDED_GPU_VARIANT"
VARIANTS = {
    "plain": ["-DFORWARD=0", "-ffp-contract=off"],
    # NVRTC fuses multiplications with additions by default. GCC does so only from -O2 on.
    "fused": ["-DFORWARD=1", "-O2", "-march=native", "-ffp-contract=fast"],
}
GPU_MODEL = "PRETENDED_GPU_MODEL"  # the compute capability times ten, and the driver's version
DRIVER = r"""
#include <cstdio>
#include <cstdlib>
extern "C" {
int cuInit(unsigned) { return 0; }
int cuGetExportTable(void**, void*) { return 500; }  // NVRTC asks, for its cache
static int model(int which) {
    int numbers[] = {80, 12090};
    if (const char* text = getenv("PRETENDED_GPU_MODEL"))
        sscanf(text, "%d %d", numbers, numbers + 1);
    return numbers[which];
}
int cuDriverGetVersion(int* version) { *version = model(1); return 0; }
int cuDeviceGetAttribute(int* value, int which, int) {
    *value = which == 75 ? model(0) / 10 : which == 76 ? model(0) % 10 : 0;
    return 0;
}
int cuDeviceGetCount(int* count) {
    const char* listed = getenv("CUDA_VISIBLE_DEVICES");
    for (*count = !listed ? 2 : *listed != 0; listed && *listed; ++listed) *count += *listed == ',';
    return 0;
}
int cuDeviceGet(int* device, int index) { *device = index; return 0; }
int cuDeviceGetUuid_v2(char* uuid, int device) {
    const char* listed = getenv("CUDA_VISIBLE_DEVICES");
    for (int i = 0; i < 16; ++i) uuid[i] = listed ? listed[2 * device] - '0' : device;
    return 0;
}
int cuDeviceGetName(char* name, int size, int) { return snprintf(name, size, "Pretended") < 0; }
}
"""
HARNESS = """
#define __global__
#define __device__
#define __forceinline__ inline
#define __shared__ static
void __syncthreads() {}
extern "C" double sqrt(double);
template <class A, class B> auto min(A a, B b) { return a < b ? a : b; }
template <class A, class B> auto max(A a, B b) { return a < b ? b : a; }
template <class T> T fabs(T a) { return a < 0 ? -a : a; }
bool isnan(double a) { return a != a; }
float __int_as_float(int) { return __builtin_nanf(""); }
struct { unsigned x; } gridDim, blockDim, blockIdx, threadIdx;
%s
template <class... A> void call(void (*kernel)(A...), void** raw) {
    int i = 0;
    struct InOrder { InOrder(void (*f)(A...), A... a) { f(a...); } };
    InOrder{kernel, *(A*)raw[i++]...};
}
extern "C" void launch(unsigned grid, unsigned block, void** raw) {
    gridDim.x = grid, blockDim.x = block;
    // A kernel that relies on the order of its threads gives other results in the other order.
    // Thread 0 is the last in both, since it alone reads what the others wrote before a barrier.
    for (unsigned b = 0; b < grid; ++b)
        for (unsigned t = 1; t <= block; ++t) {
            blockIdx.x = FORWARD ? b : grid - 1 - b;
            threadIdx.x = FORWARD ? t %% block : block - t;
            call(%s, raw);
        }
}
"""
C_TYPES = {
    "PyObject *": py_object,
    "int": c_int,
    "unsigned int": c_uint,
    "size_t": c_size_t,
    "intptr_t": c_ssize_t,
}
COMPUTE_CAPABILITY_MAJOR = 75
ALIVE = []  # what C holds pointers to


def environment(folder):
    """The variables under which every Python process finds two such GPUs."""
    folder.mkdir(exist_ok=True)
    build(DRIVER, folder / "libcuda.so.1")
    (folder / "sitecustomize.py").write_text(
        f"import runpy; runpy.run_path({__file__!r})['install']({str(folder)!r})"
    )
    names = "PYTHONPATH", "LD_LIBRARY_PATH", "CUPY_CACHE_DIR"
    return dict.fromkeys(names, str(folder))


def build(source, library, *flags):
    draft = f"{library}.{os.getpid()}"
    command = ["g++", "-std=c++17", "-O1", *flags, "-shared", "-fPIC", "-xc++", "-", "-o", draft]
    subprocess.run(command, input=source, text=True, check=True)
    Path(draft).replace(library)


def install(folder, runs_kernels=True):
    """Call this before CuPy is imported. It does nothing until then, and so costs no time."""

    class Finder:
        @staticmethod
        def find_spec(name, *_):
            if name == "cupy":
                sys.meta_path.remove(Finder)
                Cuda(Path(folder), runs_kernels).replace_the_real_one()

    sys.meta_path.insert(0, Finder)


class Cuda:
    def __init__(self, folder, runs_kernels):
        self.folder, self.runs_kernels = folder, runs_kernels
        self.device, self.modules, self.kernels = 0, [None], [None]
        self.libc = ctypes.CDLL(None)
        self.libc.malloc.restype, self.libc.free.argtypes = c_void_p, [c_void_p]

    def replace_the_real_one(self):
        from cupy_backends.cuda.api import driver, runtime
        from cupy_backends.cuda.libs import nvrtc

        def nothing(*_):
            return None

        waits = "deviceSynchronize streamSynchronize streamWaitEvent eventSynchronize eventRecord"
        ends = "streamDestroy eventDestroy _ensure_context"
        handles = "streamCreate streamCreateWithFlags streamCreateWithPriority eventCreateWithFlags"
        redirect(runtime, **dict.fromkeys(f"{waits} {ends}".split(), nothing))
        redirect(runtime, **dict.fromkeys(handles.split(), lambda *_: 64))
        redirect(runtime, **dict.fromkeys(["malloc", "hostAlloc"], self.allocate))
        redirect(runtime, **dict.fromkeys(["free", "freeHost"], self.free))
        redirect(runtime, **dict.fromkeys(["memcpy", "memcpyAsync"], self.copy))
        redirect(runtime, **dict.fromkeys(["memset", "memsetAsync"], self.set))
        redirect(
            runtime,
            getDeviceCount=self.count,
            getDevice=lambda *_: self.device,
            setDevice=self.choose,
            deviceGetAttribute=lambda which, *_: 8 if which == COMPUTE_CAPABILITY_MAJOR else 0,
            eventQuery=lambda *_: 0,
            streamIsCapturing=lambda *_: 0,
            memGetInfo=lambda *_: (2**33, 2**33),
        )
        # CuPy asks whether host memory is pinned. Release 14.0.0 does so by another function.
        if "pointerGetMemoryType" in runtime.__pyx_capi__:
            redirect(runtime, pointerGetMemoryType=lambda *_: 0)
        else:
            redirect(runtime, pointerGetAttributes=lambda *_: runtime.PointerAttributes(0, 0, 0, 0))
        redirect(
            driver,
            moduleLoadData=self.load,
            moduleGetFunction=self.function,
            moduleUnload=nothing,
            launchKernel=self.launch if self.runs_kernels else nothing,
        )
        self.watch(nvrtc)

    def watch(self, nvrtc):
        """Note the source of each binary, in a file, since CuPy's cache outlives a process."""
        create, lower, binary = nvrtc.createProgram, nvrtc.getLoweredName, nvrtc.getCUBIN
        programs = {}

        def create_program(source, *arguments):
            if os.environ.get(FAULT) == "nvrtc":
                raise RuntimeError('Failure finding "libnvrtc.so.12"')
            programs[program := create(source, *arguments)] = {"source": source}
            return program

        def lowered_name(program, expression):
            programs[program][name := lower(program, expression)] = expression
            return name

        def cubin(program):
            draft = self.folder / f"draft.{os.getpid()}"
            draft.write_text(json.dumps(programs[program]))
            draft.replace(self.note_on(content := binary(program)))
            return content

        nvrtc.createProgram, nvrtc.getLoweredName = create_program, lowered_name
        nvrtc.getCUBIN = cubin

    def note_on(self, cubin):
        return self.folder / f"{hashlib.sha256(cubin).hexdigest()}.json"

    def count(self, *_):
        listed = os.environ.get("CUDA_VISIBLE_DEVICES", "0,1")
        return len(listed.split(",")) if listed else 0

    def choose(self, device, *_):
        self.device = device

    def allocate(self, size, *_):
        return ctypes.memset(self.libc.malloc(size), 0xFF, size)  # NaN

    def free(self, address, *_):
        self.libc.free(address)

    def copy(self, target, source, size, *_):
        if self.runs_kernels:
            ctypes.memmove(target, source, size)

    def set(self, target, value, size, *_):
        if self.runs_kernels:
            ctypes.memset(target, value, size)

    def load(self, cubin, *_):
        self.modules.append(self.note_on(cubin))
        return len(self.modules) - 1

    def function(self, module, name, *_):
        is_last = "centered" in name or "accumulate" in name  # of a flow, and of a reduction
        note = self.modules[module]
        fault = is_last and os.environ.get(FAULT) == "rounding"
        variant = os.environ.get(VARIANT, "plain")
        library = note.with_suffix(f".{name}.{fault}.{variant}.so")
        program = json.loads(note.read_text())
        if self.runs_kernels and not library.exists():
            source = program["source"]
            for exact in ["out[c] = ", "difference = "] * fault:
                source = source.replace(exact, f"{exact}1.001 * ")
            build(HARNESS % (source, program.get(name, name)), library, *VARIANTS[variant])
        self.kernels.append(self.runs_kernels and ctypes.CDLL(str(library)).launch)
        return len(self.kernels) - 1

    def launch(self, kernel, grid, _y, _z, block, *rest):
        with (self.folder / f"used-{self.device}").open("a"):
            self.kernels[kernel](grid, block, c_void_p(rest[4]))


def redirect(module, **functions):
    """Replace functions, both for Python and for the compiled modules that are imported later."""
    new_capsule = ctypes.PYFUNCTYPE(py_object, c_void_p, ctypes.c_char_p, c_void_p)(
        ("PyCapsule_New", ctypes.pythonapi)
    )
    for name, function in functions.items():
        signature = repr(module.__pyx_capi__[name]).split('"')[1]
        result, _, listed = signature.rstrip(")").partition("(")
        parameters = (word.replace("__pyx_skip_dispatch", "") for word in listed.split(","))
        kinds = [C_TYPES.get(word.strip(), c_void_p) for word in parameters if word != "void"]
        returned = py_object if "__pyx_obj_" in result else C_TYPES[result.strip()]
        pointer = ctypes.PYFUNCTYPE(returned, *kinds)(function)
        ALIVE.append((pointer, label := signature.encode()))
        module.__pyx_capi__[name] = new_capsule(ctypes.cast(pointer, c_void_p), label, None)
        setattr(module, name, function)
