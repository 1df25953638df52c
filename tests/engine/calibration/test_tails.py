import numpy as np
import pytest

from engine.calibration.errors import CalibrationError
from engine.calibration.tails import fit_tail


def pareto_quantile(probability, shape, scale):
    return scale / shape * ((1 - probability) ** -shape - 1)


@pytest.mark.parametrize("scale", [0.0001, 0.02, 500])
@pytest.mark.parametrize("shape", [-0.3, 0.05, 0.4])
def test_known_parameters_are_recovered(shape, scale):
    """Above a threshold u the distribution keeps its shape, and its scale becomes scale + shape * u."""
    sample = pareto_quantile(np.random.default_rng(1).random(50_000), shape, scale)
    tail = fit_tail(sample, 0.992, 0.1, "sample")
    assert tail.shape == pytest.approx(shape, abs=0.05)
    assert tail.scale == pytest.approx(scale + shape * pareto_quantile(0.9, shape, scale), rel=0.06)
    assert tail.quantile == pytest.approx(pareto_quantile(0.992, shape, scale), rel=0.05)


def test_a_tail_that_ends_abruptly_has_its_shape_raised():
    tail = fit_tail(np.linspace(0, 1, 250), 0.992, 0.1, "sample")
    assert (tail.shape, tail.shape_bounded) == (-0.5, True)
    assert tail.quantile == pytest.approx(0.992, abs=0.01)


@pytest.mark.parametrize(
    ("sample", "message"),
    [
        (np.linspace(0, 1, 199), "too little history: 199 days"),
        (np.zeros(500), "too few large values differ"),
        (pareto_quantile(np.random.default_rng(1).random(2000), 2, 1), "no finite mean"),
        (np.r_[np.zeros(1800), np.linspace(1, 1.01, 200)], "does not match"),
    ],
)
def test_a_failure_is_an_error_and_not_a_number(sample, message):
    with pytest.raises(CalibrationError, match=message):
        fit_tail(sample, 0.992, 0.1, "sample")


def test_the_confidence_must_lie_in_the_tail():
    with pytest.raises(CalibrationError, match="not within a tail"):
        fit_tail(np.linspace(0, 1, 500), 0.8, 0.1, "sample")
