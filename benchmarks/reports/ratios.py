"""Ratios of tuners' mean regrets, with intervals from resampling the seeds."""

import numpy as np
import pandas as pd

# A smaller mean regret counts as this, and a ratio as at most so far from 1. Otherwise one task on
# which a tuner has all but reached the optimum would carry the geometric mean.
LEAST_REGRET, FURTHEST_RATIO = 0.01, 10
RESAMPLES = 2000


def log_means(frame, keys):
    """Return each group's log mean regret: in row 0 as measured, and below it resampled."""
    rng, columns = np.random.default_rng(0), {}
    for key, regrets in frame.groupby(keys).regret:
        resampled = rng.choice(regrets.to_numpy(), (RESAMPLES, len(regrets))).mean(axis=1)
        columns[key] = np.log(np.r_[regrets.mean(), resampled].clip(min=LEAST_REGRET))
    return pd.DataFrame(columns)


def log_ratios(ours, theirs):
    """Both have a column for each task. A task that one of them lacks is left out."""
    limit = np.log(FURTHEST_RATIO)
    return (ours - theirs).dropna(axis=1).clip(-limit, limit)


def with_interval(logarithms):
    """Give the geometric mean over tasks, with the middle 95% of its resamples."""
    ratios = np.exp(logarithms.mean(axis=1))
    low, high = ratios[1:].quantile([0.025, 0.975])
    return f"{ratios[0]:.2f} ({low:.2f} to {high:.2f})"
