"""Directions, powers and standard errors on arrays whose sensors are slightly wrong."""

import pickle

import numpy as np
import pytest

from scalht_fast import ReliabilityWarning, doa

from .test_doa import gaussian, steering

ANGLES = [-10.0, 25.0]


def scene(seed, angles=ANGLES, powers=1.0, *, error=1.0, sensors=8, snapshots=300, noise=0.03):
    """An `error` of 1 is 2% in each sensor's gain and 1 degree in its phase."""
    rng = np.random.default_rng(seed)
    gains = 1 + 0.02 * error * rng.normal(size=sensors)
    gains = gains * np.exp(1j * np.radians(error) * rng.normal(size=sensors))
    amplitudes = gaussian(rng, snapshots, len(angles)) * np.sqrt(powers)
    waves = amplitudes @ (steering(angles, range(sensors)) * gains)
    return waves + noise * gaussian(rng, snapshots, sensors)


@pytest.mark.parametrize("sources", [None, 2])
@pytest.mark.parametrize(("sensors", "snapshots"), [(8, 400), (16, 100)])
def test_errors_of_calibration_give_no_ghost_and_no_warning(sensors, snapshots, sources):
    for seed in range(3):
        found = doa.estimate(scene(seed, sensors=sensors, snapshots=snapshots), sources)
        np.testing.assert_allclose(found, ANGLES, atol=0.3)


@pytest.mark.parametrize("seed", range(2))
def test_a_weak_source_is_not_taken_for_a_ghost(seed):
    angles = [-10.0, 25.0, 50.0]
    np.testing.assert_allclose(doa.estimate(scene(seed, angles, [1, 1, 0.01])), angles, atol=1)


def test_too_few_sources_are_warned_of_in_the_arrays_terms():
    with pytest.warns(ReliabilityWarning, match="more than these 1 sources"):
        doa.estimate(scene(0), 1)


@pytest.mark.parametrize("error", [0, 1])
def test_standard_errors_cover_the_angles(error):
    found = [doa.locate(scene(seed, error=error, snapshots=100), 2) for seed in range(20)]
    scores = np.array([(each.angles - ANGLES) / each.angle_std for each in found])
    assert np.mean(abs(scores) < 2) >= 0.88
    assert scores.std() > 0.6


def test_locate_adds_powers_to_what_estimate_returns():
    snapshots = 1e3 * scene(0, powers=[4, 0.25], snapshots=2000, noise=0.1)
    found = pickle.loads(pickle.dumps(doa.locate(snapshots)))
    np.testing.assert_array_equal(found.angles, doa.estimate(snapshots))
    np.testing.assert_allclose(found.power, [4e6, 0.25e6], rtol=0.1)
    assert found.noise_variance == pytest.approx(1e4, rel=0.1)


def test_noise_alone_has_no_sources():
    found = doa.locate(gaussian(np.random.default_rng(0), 200, 8))
    assert found.angles.size == found.angle_std.size == found.power.size == 0
    assert found.noise_variance == pytest.approx(1, rel=0.1)
