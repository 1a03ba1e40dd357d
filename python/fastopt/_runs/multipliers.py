"""The constraints' values and multipliers, in SciPy's arrangements."""

from math import inf

import numpy as np

from .._inputs.constraints import Block
from .result import Result


def arrange_by_constraint(result: Result, blocks: list[Block], is_bounded: bool) -> None:
    """Replace the native fields, which have one entry for each row of each constraint in turn."""
    (values, sizes), y = result["constr"], result["multipliers"]
    constr, v, of_equalities, of_inequalities = [], [], [], []
    end = 0
    for block, size in zip(blocks, sizes if values.size else (), strict=False):
        rows = slice(end, end := end + size)
        own = y[rows]
        constr.append(values[rows])
        v.append(-own)
        if block.lower.size == block.upper.size == 1:  # Plain floats are much faster.
            lower, upper = block.lower.item(), block.upper.item()
            if lower == upper:
                of_equalities.append(own)
                continue
            if lower > -inf:
                of_inequalities.append(own if upper == inf else np.maximum(own, 0))
            if upper < inf:
                of_inequalities.append(np.maximum(-own, 0))
            continue
        is_open = block.lower < block.upper
        of_equalities.append(own[~is_open])
        of_inequalities.append(np.maximum(own[is_open & (block.lower > -inf)], 0))
        of_inequalities.append(np.maximum(-own[is_open & (block.upper < inf)], 0))
    if is_bounded:
        constr.append(result["x"].copy())
        v.append(-result["v"] if result["v"].size else np.zeros(result["x"].size))
    parts = of_equalities + of_inequalities
    result["constr"], result["v"] = constr, v
    result["multipliers"] = parts[0] if len(parts) == 1 else np.concatenate([y[:0], *parts])
