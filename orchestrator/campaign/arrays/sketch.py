"""A field's sketch: a few hundred numbers that represent it when the method is tuned."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

SKETCH_SIZE = 509  # prime, so that no grid's rows line up with it


def sketch(values: NDArray[Any]) -> NDArray[np.float64]:
    """Return a count sketch. It is linear in `values`, and keeps inner products in expectation.

    An output of at most `SKETCH_SIZE` values is its own sketch. The signs are part of the
    campaign format: samples sketched by different releases must agree on them. A cell
    without a value counts as 0.
    """
    flat = np.ravel(values)
    if flat.size <= SKETCH_SIZE:
        return np.nan_to_num(flat.astype(np.float64))
    total = np.zeros(SKETCH_SIZE)
    step = 128 * SKETCH_SIZE
    for start in range(0, flat.size, step):
        part = flat[start : start + step]
        signed = np.zeros(-(-part.size // SKETCH_SIZE) * SKETCH_SIZE)
        signed[: part.size] = part * _signs(np.arange(start, start + part.size))
        signed[np.isnan(signed)] = 0
        total += signed.reshape(-1, SKETCH_SIZE).sum(axis=0)
    return total


def sketch_parts(parts: NDArray[Any], positions: NDArray[np.intp]) -> NDArray[np.float64]:
    """Return what the (N, n) values at these flat positions add to the sketches of N fields."""
    signs, sums = _signs(positions), positions % SKETCH_SIZE
    return np.array([np.bincount(sums, part * signs, SKETCH_SIZE) for part in parts], np.float64)


def gaps_of(values: NDArray[Any]) -> str:
    """Describe the cells that have no value. The text is empty if there are none.

    For a small output it has a bit for each cell. For a large one it has their count and a hash.
    """
    absent = np.isnan(values).ravel()
    if not absent.any():
        return ""
    bits = np.packbits(absent).tobytes()
    if absent.size <= SKETCH_SIZE:
        return bits.hex()
    return f"{np.count_nonzero(absent)}:{hashlib.sha256(bits).hexdigest()[:16]}"


def count_gaps(gaps: str) -> int:
    count, is_hashed, _ = gaps.partition(":")
    return int(count) if is_hashed else int(gaps or "0", 16).bit_count()


def with_gaps(own_sketch: NDArray[np.float64], gaps: str) -> NDArray[np.float64]:
    """Return a small output's flat values, with NaN in its gaps."""
    bits = np.unpackbits(np.frombuffer(bytes.fromhex(gaps), np.uint8), count=own_sketch.size)
    return np.where(bits, np.nan, own_sketch) if gaps else own_sketch


def _signs(positions: NDArray[np.intp]) -> NDArray[np.float64]:
    """Return ±1 by the top bit of a multiplicative hash of each position."""
    bits = positions.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)
    return np.asarray(1.0 - 2.0 * (bits.view(np.int64) < 0))
