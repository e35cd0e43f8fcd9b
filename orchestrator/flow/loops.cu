// The loops over cells, which take a per-cell function as CuPy has translated it.
// We include no CUDA headers, because each of about 40 kernels would then compile far longer.

// The translated code needs only these parts of the library, for assignments such as
// `a, b = x, y`.
namespace STD {
template <class... Items> struct tuple {};
template <class First, class... Rest> struct tuple<First, Rest...> { First first; tuple<Rest...> rest; };
template <class A, class B> using pair = tuple<A, B>;
__device__ inline tuple<> make_tuple() { return {}; }
template <class First, class... Rest>
__device__ tuple<First, Rest...> make_tuple(First first, Rest... rest) { return {first, make_tuple(rest...)}; }
template <class A, class B> __device__ pair<A, B> make_pair(A a, B b) { return make_tuple(a, b); }
template <int n, class Tuple> __device__ auto get(Tuple items) {
    if constexpr (n == 0) return items.first; else return get<n - 1>(items.rest);
}
}

struct Block {
    long long first, nx, ny, nz, sx, sy;

    __device__ unsigned count() const { return nx * ny * nz; }

    // Divides in 32 bits, which a GPU does several times faster than in 64.
    __device__ long long cell(unsigned n) const {
        const unsigned row = n / unsigned(nz), layer = row / unsigned(ny);
        return first + layer * sx + (row - layer * ny) * sy + (n - row * nz);
    }
};

__device__ inline unsigned thread_number() { return blockIdx.x * blockDim.x + threadIdx.x; }

template <class Real, class Function>
__device__ void fill(Block block, Real* out, Function function) {
    if (thread_number() >= block.count()) return;
    const long long c = block.cell(thread_number());
    out[c] = function(c);
}

// One partial result for each group of threads. Without atomics, every run gives the same bits.
template <class Function, class Combine>
__device__ void reduce(Block block, double* partials, Function function, Combine combine) {
    __shared__ double of_thread[THREADS];
    double result = 0;
    for (unsigned n = thread_number(); n < block.count(); n += gridDim.x * blockDim.x)
        result = combine(result, function(block.cell(n)));
    of_thread[threadIdx.x] = result;
    __syncthreads();
    if (threadIdx.x != 0) return;
    for (int thread = 1; thread < THREADS; ++thread) result = combine(result, of_thread[thread]);
    partials[blockIdx.x] = result;
}

template <class Function> __device__ void reduce_sum(Block block, double* partials, Function function) {
    reduce(block, partials, function, [](double a, double b) { return a + b; });
}

template <class Function> __device__ void reduce_max(Block block, double* partials, Function function) {
    reduce(block, partials, function, [](double a, double b) { return a > b || a != a ? a : b; });
}

// No source is also a target, so the order of the threads does not matter.
extern "C" __global__ void copy_cells(double* field, long long count, const int* targets,
                                      const int* sources, const signed char* signs) {
    const unsigned n = thread_number();
    if (n < count) field[targets[n]] = signs[n] ? signs[n] * field[sources[n]] : 0.0;
}

// A block's sums along x, (ny, nz), and after them its sums along y, (nx, nz).
extern "C" __global__ void line_sums(const double* field, long long nx, long long ny, long long nz,
                                     long long sx, long long sy, double* sums) {
    const long long n = thread_number(), line = n / nz;
    if (line >= ny + nx) return;
    const bool along_x = line < ny;
    const double* start = field + (along_x ? line * sy : (line - ny) * sx) + n % nz;
    double sum = 0;
    for (long long i = 0; i < (along_x ? nx : ny); ++i) sum += start[i * (along_x ? sx : sy)];
    sums[n] = sum;
}
