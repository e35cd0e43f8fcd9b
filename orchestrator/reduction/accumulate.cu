// Adds one field to the sums of every rule, as sums.py describes them. The first field starts them.
template <typename Real>
__global__ void accumulate(const Real* __restrict__ field, const double* __restrict__ weights,
                           const double* __restrict__ shares, long long sample, long long rules,
                           long long size, double* __restrict__ sums) {
    const double tiny = 0x1p-200, magnified = 0x1p600, reduced = 0x1p-40;
    double *shift = sums, *scale = sums + size, *covered = sums + 2 * size;
    double *first = sums + 3 * size, *second = first + rules * size;
    const long long stride = static_cast<long long>(gridDim.x) * blockDim.x;
    const long long start = static_cast<long long>(blockIdx.x) * blockDim.x + threadIdx.x;
    for (long long i = start; i < size; i += stride) {
        const double value = field[i];
        if (sample == 0) {
            shift[i] = value, scale[i] = magnified, covered[i] = 0;
            for (long long at = i; at < rules * size; at += size) first[at] = second[at] = 0;
        }
        if (value == value) covered[i] += shares[sample];

        const double difference = value - shift[i];
        double ratio = 1;
        if (scale[i] == magnified && (difference > tiny || difference < -tiny)) {
            scale[i] = reduced, ratio = reduced / magnified;
        }
        const double scaled = difference * scale[i];
        for (long long rule = 0, at = i; rule < rules; ++rule, at += size) {
            const double weighted = weights[sample * rules + rule] * scaled;
            first[at] = first[at] * ratio + weighted;
            second[at] = second[at] * ratio * ratio + weighted * scaled;
        }
    }
}
