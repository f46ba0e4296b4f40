"""Two operations that NumPy cannot hand over to a symbol, so they ask the symbol themselves."""

from typing import Any

import numpy as np

# SplitMix64 (Steele, Lea and Flood, 2014): an odd stride, then xor-shifts and multiplications.
STRIDE = 0x9E3779B97F4A7C15
MIXING = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1))


def uniform(counter: Any, key: Any) -> Any:
    """Return draw number `counter` of stream `key`, in (0, 1). It keeps no state."""
    if hasattr(counter, "traced_uniform"):
        return counter.traced_uniform(key)
    bits = (int(key) + int(counter)) * STRIDE % 2**64
    for shift, factor in MIXING:
        bits = (bits ^ bits >> shift) * factor % 2**64
    return np.float64(((bits >> 12) + 0.5) / 2**52)


def row(table: Any, index: Any) -> Any:
    """Return `table[index]` for an index that is a signal."""
    if hasattr(index, "traced_row"):
        return index.traced_row(table)
    if index < 0:  # compiled code does not count from the end
        raise IndexError(f"a table has no row {index:.0f}")
    return table[int(index)]
