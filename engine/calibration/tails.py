"""Quantiles from a Generalized Pareto distribution, fitted to the peaks over a threshold."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from engine.calibration.errors import CalibrationError

FEWEST_EXCEEDANCES = 20
#: Below this shape maximum likelihood is irregular, and puts the tail's end at the largest value seen.
LEAST_SHAPE = -0.5
#: A fit whose Kolmogorov-Smirnov test gives less is rejected.
LEAST_P_VALUE = 0.001
_FEWEST_DISTINCT = 5
_REMEDY = "check the prices for errors, or give a longer look-back or another --tail"


@dataclass(frozen=True)
class Tail:
    """A fit and its working. Threshold, scale and quantiles are in the unit of the sample."""

    observations: int
    threshold: float
    exceedances: int
    shape: float
    scale: float
    #: Whether the shape was raised to `LEAST_SHAPE`.
    shape_bounded: bool
    p_value: float
    quantile: float
    #: The sample's own quantile, for comparison.
    empirical_quantile: float


def fewest_days(tail_share: float) -> int:
    return math.ceil(FEWEST_EXCEEDANCES / tail_share)


def fit_tail(
    sample: NDArray[np.float64], confidence: float, tail_share: float, subject: str, days: int | None = None
) -> Tail:
    """Fit the largest `tail_share` of the sample, and read off the quantile at `confidence`. Not rounded.

    Values of one day move together, so the evidence is counted in `days`; by default each value has its own.
    """
    days = len(sample) if days is None else days
    if not 0 < 1 - confidence < tail_share <= 0.5:
        raise CalibrationError(
            f"a confidence of {confidence * 100:g}% is not within a tail of {tail_share:.0%}; "
            "raise --confidence or --tail"
        )
    if days < fewest_days(tail_share):
        raise CalibrationError(
            f"{subject}: too little history: {days} days, and a tail fit needs {fewest_days(tail_share)}; "
            "give more prices, a longer look-back or wider buckets"
        )
    threshold = float(np.quantile(sample, 1 - tail_share))
    excesses = sample[sample > threshold] - threshold
    if len(excesses) < FEWEST_EXCEEDANCES or len(np.unique(excesses.round(12))) < _FEWEST_DISTINCT:
        raise CalibrationError(f"{subject}: the tail fit failed: too few large values differ; {_REMEDY}")
    shape, scale, bounded = _most_likely(excesses, subject)
    fitted = stats.genpareto(shape, scale=scale)
    share = len(excesses) / len(sample)
    distance = stats.ks_1samp(excesses, fitted.cdf).statistic
    p_value = float(stats.kstwo.sf(distance, math.ceil(days * share)))
    quantile = threshold + float(fitted.isf((1 - confidence) / share))
    if not (p_value >= LEAST_P_VALUE and math.isfinite(quantile)):
        raise CalibrationError(
            f"{subject}: the tail fit failed: it does not match the values (p = {p_value:.2g}); {_REMEDY}"
        )
    empirical = float(np.quantile(sample, confidence))
    return Tail(len(sample), threshold, len(excesses), shape, scale, bounded, p_value, quantile, empirical)


def _most_likely(excesses: NDArray[np.float64], subject: str) -> tuple[float, float, bool]:
    """Shape, scale, and whether the shape is at its bound. The search runs in units of the mean excess."""
    unit = float(excesses.mean())
    scaled = excesses / unit
    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # Trials outside the support.
            shape, _, scale = stats.genpareto.fit(scaled, 0.1, floc=0, scale=1)
            if bounded := bool(shape < LEAST_SHAPE):
                shape, _, scale = stats.genpareto.fit(scaled, fc=LEAST_SHAPE, floc=0, scale=scaled.max())
    except (stats.FitError, ValueError) as error:
        raise CalibrationError(f"{subject}: the tail fit failed: {error}; {_REMEDY}") from None
    if not shape < 1:
        raise CalibrationError(
            f"{subject}: the tail fit failed: a shape of {shape:.2f} has no finite mean; {_REMEDY}"
        )
    return float(shape), float(scale) * unit, bounded
