"""Points, kernels, weights and tuning: pure mathematics, with no files and no Dask."""
