// Adds one field to the shifted sums of every rule. The first field also becomes the shift.
template <typename Real>
__global__ void accumulate(const Real* __restrict__ field, const double* __restrict__ weights,
                           long long sample, long long rules, long long size,
                           double* __restrict__ shift, double* __restrict__ first,
                           double* __restrict__ second) {
    const long long stride = static_cast<long long>(gridDim.x) * blockDim.x;
    const long long start = static_cast<long long>(blockIdx.x) * blockDim.x + threadIdx.x;
    for (long long i = start; i < size; i += stride) {
        if (sample == 0) shift[i] = field[i];
        const double difference = field[i] - shift[i];
        for (long long rule = 0; rule < rules; ++rule) {
            const double weighted = weights[sample * rules + rule] * difference;
            first[rule * size + i] += weighted;
            second[rule * size + i] += weighted * difference;
        }
    }
}
