"""The verdicts on schemes, which the program stores.

Files that were written before it did so get them here, by the program's rules. A test holds the two against each other.
"""

import numpy as np

from . import blocks
from .measures import Steps, gradient_errors, largest, scaled_errors

# A step that is wrong by more than its state's scale has no digit right.
UNSTABLE_ERROR = 1
# With a gradient this wrong, the bias comes out small and means nothing.
UNFIT_ERROR = 10


def unstable_pairs(result: Steps, scheme: str) -> int:
    if "unstable_pairs" in result:
        return int(result.read("unstable_pairs", scheme=scheme))
    errors = scaled_errors(result, scheme)
    return sum(int(np.count_nonzero(errors(part) > UNSTABLE_ERROR)) for part in blocks.slices(result.pairs))


def is_unfit(result: Steps, scheme: str) -> bool:
    if "unfit" in result:
        return bool(result.read("unfit", scheme=scheme))
    determined = ~np.isnan(result.read("bias")).all(axis=0)
    return (
        unstable_pairs(result, scheme) > 0
        or largest(gradient_errors(result, scheme), result.pairs) > UNFIT_ERROR
        or not np.isfinite(result.read("bias", scheme=scheme)[determined]).all()
    )
