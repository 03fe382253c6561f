"""Time all-pairs DTW against dtaidistance's C code, on the same sequences and cores, and compare the distances.

Exits with 1 if they differ, or if ours in float32 is less than 5 times as fast.
"""

import argparse
import sys
from functools import partial

import numpy as np
import torch
from dtaidistance import dtw_ndim

from crnn.baselines.dtw import distances
from scripts.measuring import fastest

TARGET = 5.0
TOLERANCES = {"float32": 1e-5, "float64": 1e-12}
LENGTHS = {"100": (100, 100), "50 to 150": (50, 150)}
FEATURES = 8


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sequences", type=int, default=500)
    parser.add_argument("--repeats", type=int, default=3, help="the fastest counts")
    arguments = parser.parse_args()
    if arguments.sequences < 2 or arguments.repeats < 1:
        parser.error("give at least 2 sequences and 1 repeat")
    print(f"{arguments.sequences} sequences of {FEATURES} features, {torch.get_num_threads()} threads\n")
    print("| Length | Code | Million cells/s | Speed-up | Largest relative difference |\n|---|---|---|---|---|")
    met = True
    for name, (shortest, longest) in LENGTHS.items():
        random = np.random.default_rng(0)
        lengths = random.integers(shortest, longest + 1, arguments.sequences)
        sequences = [random.normal(size=(length, FEATURES)) for length in lengths]
        million_cells = (lengths.sum() ** 2 - np.square(lengths).sum()) / 2e6  # both sides fill one triangle
        their_seconds, expected = fastest(partial(dtw_ndim.distance_matrix_fast, sequences), arguments.repeats)
        print(f"| {name} | dtaidistance, float64 | {million_cells / their_seconds:,.0f} | | |")
        pairs = np.triu_indices(len(sequences), 1)
        for dtype, tolerance in TOLERANCES.items():
            seconds, found = fastest(partial(ours, [each.astype(dtype) for each in sequences]), arguments.repeats)
            difference, speed_up = np.abs(found[pairs] / expected[pairs] - 1).max(), their_seconds / seconds
            print(f"| {name} | crnn, {dtype} | {million_cells / seconds:,.0f} | {speed_up:.1f} | {difference:.0e} |")
            met &= difference <= tolerance and (dtype == "float64" or speed_up >= TARGET)
    return 0 if met else 1


def ours(sequences: list[np.ndarray]) -> np.ndarray:
    """dtaidistance returns the root of the plain sum."""
    return distances(sequences, normalise="none").sqrt().numpy()


if __name__ == "__main__":
    sys.exit(main())
