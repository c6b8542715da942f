import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from asv_benchmarks.experiments.direction_finding import ANGLES, SENSORS, draw_scene
from scalht_fast import ReliabilityWarning, complete, doa

SPARSE = np.array([0, 1, 4, 9, 15, 22, 32, 34])


def gaussian(rng, *shape):
    return rng.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)


def steering(angles, positions, spacing=0.5):
    return np.exp(2j * np.pi * spacing * np.outer(np.sin(np.radians(angles)), positions))


def scene(angles, positions=range(16), spacing=0.5, snapshots=24, noise=0.0):
    rng = np.random.default_rng(0)
    clean = gaussian(rng, snapshots, len(angles)) @ steering(angles, positions, spacing)
    return clean + noise * gaussian(rng, *clean.shape)


@pytest.fixture(params=["estimate", "music"])
def find(request):
    if request.param == "estimate":
        return doa.estimate
    return lambda *arguments, **options: doa.music(*arguments, **options).angles


@pytest.mark.parametrize(("snr", "allowed"), [(0, 1.5), (10, 1.2), (30, 1.2), (50, 1.2)])
def test_the_papers_array_comes_close_to_the_bound(snr, allowed):
    variance, misses, bounds = 10 ** (-snr / 10), [], []
    for seed in range(25):
        amplitudes, data = draw_scene(variance, seed)
        misses.append(doa.estimate(data, 4) - ANGLES)
        bounds.append(doa.cramer_rao_bound(ANGLES, amplitudes, variance, ~np.isnan(data)))
    assert 0.7 < np.linalg.norm(misses) / np.linalg.norm(bounds) < allowed


@pytest.mark.parametrize("spacing", [0.5, 0.3])
def test_directions_are_sorted_degrees_of_the_right_sign(find, spacing):
    snapshots = scene([40, -65, 3, 80], spacing=spacing)
    assert_allclose(find(snapshots, 4, spacing=spacing), [-65, 3, 40, 80], atol=1e-4)


def test_positions_in_any_order_equal_a_grid_with_gaps(find):
    snapshots = scene([-20, 35], SPARSE, noise=0.1)
    on_grid = np.full((len(snapshots), 40), np.nan, complex)
    on_grid[:, SPARSE + 2] = snapshots
    order = np.random.default_rng(0).permutation(len(SPARSE))
    found = find(snapshots[:, order], 2, positions=SPARSE[order] - 17)
    assert_allclose(found, [-20, 35], atol=0.1)
    assert_allclose(found, find(on_grid, 2), atol=1e-5)


def test_masked_entries_and_empty_snapshots_are_gaps_and_the_input_is_kept(find):
    snapshots = scene([-20, 35], noise=0.05)
    hidden = np.random.default_rng(1).random(snapshots.shape) < 0.1
    hidden[3] = True
    masked = np.ma.array(np.where(hidden, 1e6, snapshots), mask=hidden)
    assert_allclose(find(masked, 2), [-20, 35], atol=0.3)
    assert_array_equal(masked.data, np.where(hidden, 1e6, snapshots))


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_the_scale_does_not_matter(find, scale):
    assert_allclose(find(scale * scene([-20, 35]), 2), [-20, 35], atol=1e-4)


def test_a_source_at_endfire_stays_in_range(find):
    found = find(scene([10, 90], spacing=0.4, noise=0.01), 2, spacing=0.4)
    assert_allclose(np.sin(np.radians(found)), [np.sin(np.radians(10)), 1], atol=1e-3)


@pytest.mark.parametrize(("spacing", "stride"), [(1.0, 1), (0.5, 2)])
def test_a_wide_grid_warns_and_gives_the_alias_nearest_broadside(find, spacing, stride):
    positions = stride * np.arange(12)
    with pytest.warns(ReliabilityWarning, match="ambiguous.*30.0°") as caught:
        found = find(scene([50], positions, spacing), 1, spacing=spacing, positions=positions)
    assert caught[0].filename == __file__
    assert_allclose(np.sin(np.radians(found)), np.sin(np.radians(50)) - 1, atol=1e-6)


def test_every_second_place_of_a_fine_grid_is_not_ambiguous(find):
    positions = 2 * np.arange(12)
    found = find(scene([50], positions, 0.25), 1, spacing=0.25, positions=positions)
    assert_allclose(found, [50], atol=1e-4)


def test_real_snapshots_warn_of_the_mirror_image(find):
    with pytest.warns(ReliabilityWarning, match="real"):
        assert_allclose(find(scene([20]).real, 2), [-20, 20], atol=1e-4)


def test_estimate_counts_the_sources():
    snapshots = scene([-30, 5, 12], SENSORS, noise=0.1)
    assert_allclose(doa.estimate(snapshots, positions=SENSORS), [-30, 5, 12], atol=0.05)


@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize(
    ("angles", "positions", "snapshots", "noise"),
    [
        ([-40, 0, 30], range(4), 100, 0.03),
        ([-30, 10, 14], [0, 3, 5, 6, 9, 10, 12], 100, 0.1),
        ([-10, 30], range(8), 2000, 2.0),
    ],
    ids=["one source fewer than sensors", "coprime", "under the noise"],
)
def test_estimate_makes_up_for_few_sensors_with_snapshots(
    angles, positions, snapshots, noise, given
):
    data = scene(angles, positions, snapshots=snapshots, noise=noise)
    found = doa.estimate(data, len(angles) if given else None, positions=positions)
    assert_allclose(found, angles, atol=0.7)


def test_estimate_counts_coherent_sources_that_the_covariance_takes_for_one():
    rng = np.random.default_rng(0)
    echoes = gaussian(rng, 100, 1) * [1, 0.5j] @ steering([-20, 35], range(12))
    assert_allclose(doa.estimate(echoes + 0.05 * gaussian(rng, 100, 12)), [-20, 35], atol=0.1)


def test_estimate_says_when_there_are_fewer_sources_than_asked_for():
    with pytest.warns(ReliabilityWarning, match="only 0 of the 2"):
        assert doa.estimate(np.zeros((5, 8), complex), 2).size == 0


def test_estimate_needs_only_one_snapshot_and_takes_coherent_sources():
    one = scene([-20, 35], snapshots=1)[0]
    assert_allclose(doa.estimate(one, 2), [-20, 35], atol=1e-5)
    assert_allclose(doa.estimate(np.outer([1, 2j, -1], one), 2), [-20, 35], atol=1e-5)


def test_estimate_warns_of_a_wave_that_no_direction_explains():
    with pytest.warns(ReliabilityWarning, match="check spacing"):
        assert_array_equal(doa.estimate(scene([60]), 1, spacing=0.2), [90])


def test_the_music_spectrum_follows_its_definition():
    snapshots = scene([-20, 35], noise=0.3)
    found = doa.music(snapshots, 2)
    noise_space = np.linalg.svd(snapshots.T)[0][:, 2:]
    expected = 1 / np.linalg.norm(steering(found.grid, range(16)) @ noise_space.conj(), axis=1) ** 2
    assert (found.grid[0], found.grid[-1]) == (-90, 90)
    assert_allclose(found.spectrum, expected / expected.max(), rtol=1e-8)


def test_music_does_better_after_completion():
    data = draw_scene(1e-3, 0)[1]
    raw, completed = (doa.music(x, 4).angles for x in (data, complete(data, 4).signal))
    assert_allclose(completed, ANGLES, atol=0.01)
    assert np.linalg.norm(completed - ANGLES) < np.linalg.norm(raw - ANGLES) / 3


def test_music_says_when_it_has_too_few_peaks():
    with pytest.warns(ReliabilityWarning, match="only 1 of the 3 peaks"):
        found = doa.music(scene([10], range(4), 0.05, noise=1e-3), 3, spacing=0.05)
    assert len(found.angles) == 1


def test_the_bound_matches_the_closed_form_for_one_source():
    sensors, snapshots, variance = 8, 10, 0.1
    phase_variance = 6 * variance / (snapshots * sensors * (sensors**2 - 1))
    expected = np.degrees(np.sqrt(phase_variance) / (np.pi * np.cos(np.radians(30))))
    found = doa.cramer_rao_bound(30, np.ones((snapshots, 1)), variance, np.ones(sensors, bool))
    assert_allclose(found, [expected])


def test_the_bound_matches_fisher_information_by_finite_differences():
    rng = np.random.default_rng(0)
    angles, amplitudes = np.array([25.0, -10.0, -7.0]), gaussian(rng, 6, 3)
    mask = rng.random((6, len(SPARSE))) < 0.8
    mask[0], mask[1] = np.arange(len(SPARSE)) < 3, mask[2]

    def mean(parameters):
        gains = parameters[3:].view(complex).reshape(6, 3)
        return (gains @ steering(parameters[:3], SPARSE, 0.4))[mask].view(float)

    point = np.concatenate([angles, amplitudes.ravel().view(float)])
    slopes = np.array([(mean(point + h) - mean(point - h)) / 2e-5 for h in 1e-5 * np.eye(39)])
    expected = np.sqrt(np.diag(np.linalg.inv(2 / 0.3 * slopes @ slopes.T))[:3])
    found = doa.cramer_rao_bound(angles, amplitudes, 0.3, mask, spacing=0.4, positions=SPARSE)
    assert_allclose(found, expected, rtol=1e-5)


def test_the_bound_is_infinite_where_nothing_fixes_the_direction():
    silent, endfire, fine = doa.cramer_rao_bound([5, 90, 40], [[0, 1, 1]], 1, np.ones(9))
    assert (silent, endfire) == (np.inf, np.inf)
    assert 0 < fine < np.inf
    assert np.isinf(doa.cramer_rao_bound([5, 40], np.ones((4, 2)), 1, [1, 0, 1])).all()


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"snapshots": np.ones((2, 3, 4))}, ValueError, "snapshots × sensors"),
        ({"snapshots": "north"}, TypeError, "numeric"),
        ({"snapshots": np.full((3, 4), np.nan)}, ValueError, "at least 2 sensors"),
        ({"snapshots": np.full((3, 4), np.inf)}, ValueError, "infinite"),
        ({"sources": 0}, ValueError, "from 1 to 15"),
        ({"sources": 16}, ValueError, "from 1 to 15"),
        ({"sources": [10.0]}, TypeError, "integer"),
        ({"spacing": 0}, ValueError, "spacing"),
        ({"spacing": np.nan}, ValueError, "spacing"),
        ({"positions": range(15)}, ValueError, "each of the 16 sensors"),
        ({"positions": np.arange(16) / 2}, ValueError, "whole numbers"),
        ({"positions": np.arange(16) // 2}, ValueError, "repeats"),
    ],
)
def test_bad_snapshots_and_arrays_are_refused(find, change, error, message):
    with pytest.raises(error, match=message):
        find(**{"snapshots": scene([10]), "sources": 1} | change)


def test_music_refuses_what_it_cannot_do():
    with pytest.raises(TypeError, match="number of sources"):
        doa.music(scene([10]), None)
    with pytest.raises(ValueError, match="at least 2 snapshots"):
        doa.music(scene([10, 20], snapshots=1), 2)
    with pytest.raises(ValueError, match="zero"):
        doa.music(np.zeros((4, 4), complex), 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"angles": [10, 100]}, "−90 to 90"),
        ({"angles": [10, 10]}, "repeats"),
        ({"amplitudes": np.ones((2, 5))}, "2 columns"),
        ({"amplitudes": np.full((5, 2), np.nan)}, "finite"),
        ({"noise_variance": -1}, "noise_variance"),
        ({"mask": np.ones((8, 5))}, "5 rows"),
        ({"mask": np.arange(8)}, "boolean"),
        ({"positions": [0, 1]}, "each of the 8 sensors"),
    ],
)
def test_bad_arguments_of_the_bound_are_refused(change, message):
    given = {"angles": [10, 20], "amplitudes": np.ones((5, 2)), "noise_variance": 1}
    with pytest.raises(ValueError, match=message):
        doa.cramer_rao_bound(**given | {"mask": np.ones(8, bool)} | change)
