"""The table lists what is physically there, whatever the background and the fill."""

from functools import cache, partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

from asv_benchmarks.experiments import mode_signals as signals
from asv_benchmarks.experiments.mode_signals import pole
from scalht_fast import ReliabilityWarning, complete
from scalht_fast._complete import solve
from scalht_fast._modes import sample
from scalht_fast._modes.modes import find_modes
from scalht_fast._time.durations import Rate

from .signals import shared_file

SEEDS = range(4)


def table(data, rate=None):
    """From a fill with one useless pole: the table must not need the fill, which takes longer."""
    fitted = solve(data, 1, method="paper", max_iter=0)._fitted()
    return find_modes(fitted._replace(rank_given=False, exact=False, white=False), rate, Rate())


def listed(modes):
    return modes[~modes.insignificant & ~modes.trend]


def scores(modes, poles):
    """Errors in standard errors: of the dampings, then of the frequencies."""
    assert len(modes) == len(poles), modes
    turning = poles.imag != 0
    shifts = (modes.frequency - poles.imag / (2 * np.pi))[turning] / modes.frequency_std[turning]
    return np.append((modes.damping + poles.real) / modes.damping_std, shifts)


@pytest.mark.parametrize("colour", ["red", "band-limited"])
def test_tones_in_coloured_noise_are_counted_and_covered(colour):
    errors, right = [], 0
    for seed, channels in enumerate([1] * 16 + [8] * 4):
        data, poles = signals.tones(seed, colour, channels)
        modes = listed(table(data))
        assert not modes.growing.any()
        right += len(modes) == len(poles)
        errors += list(scores(modes[~modes.driven], poles))
    assert right >= 18
    assert 0.88 <= np.mean(np.abs(errors) < 2) <= 0.99


@pytest.mark.parametrize("seed", SEEDS)
def test_a_mode_that_truly_grows_is_flagged(seed):
    modes = listed(table(signals.tones(seed, "red", 1, growth=0.4).data))
    assert np.flatnonzero(modes.growing).tolist() == [0]


@pytest.mark.parametrize("colour", ["red", "band-limited"])
def test_background_alone_has_no_modes(colour):
    for rng in map(np.random.default_rng, range(8)):
        assert not len(listed(table(signals.coloured(rng, colour, 4, 1500))))


TIMES = np.arange(1000)
GAPS = {"long": (TIMES >= 120) & (TIMES < 880), "daily": TIMES % 24 >= 10}


@pytest.mark.parametrize("gaps", GAPS)
@pytest.mark.parametrize("seed", range(3))
def test_side_lobes_of_the_gaps_are_no_rows(gaps, seed):
    rng = np.random.default_rng(seed)
    poles = 2j * np.pi * np.array([rng.uniform(0.05, 0.1), rng.uniform(0.12, 0.4)])
    data = signals.cosines(rng, poles, 2, 1000) + 0.3 * signals.coloured(rng, "red", 2, 1000)
    modes = listed(table(np.where(GAPS[gaps], np.nan, data)))
    assert abs(scores(modes, poles)).max() < 4


def test_tones_stand_out_from_a_random_walk_in_a_short_record():
    poles, found, others = np.array([0.5j, -0.02 + 1.7j]), 0, 0
    for rng in map(np.random.default_rng, range(12)):
        data = signals.cosines(rng, poles, 4, 64) + 0.2 * rng.normal(size=(4, 64)).cumsum(axis=1)
        angles = 2 * np.pi * listed(table(signals.with_gaps(rng, data, 0.25))).frequency
        near = abs(angles[:, None] - poles.imag) < 0.05
        found, others = found + near.any(axis=0).sum(), others + (~near.any(axis=1)).sum()
    assert found >= 21
    assert others <= 1


HEAVY, CLOSE = [pole(0.02, 0.25), pole(0.12, 0.1)], [pole(0.2, 0.01), pole(0.204, 0.012)]
KINDS = {
    "heavily damped": partial(signals.free_decays, poles=HEAVY, length=400),
    "under one peak": partial(signals.free_decays, poles=CLOSE, length=800),
    "without oscillation": signals.relaxation,
}


@pytest.mark.parametrize("channels", [1, 4])
@pytest.mark.parametrize("kind", KINDS)
def test_decays_that_are_no_peaks_of_their_own_are_found(kind, channels):
    for seed in (0, 1, 5):
        data, poles = KINDS[kind](seed, channels=channels)
        modes = listed(table(data))
        assert abs(scores(modes, poles)).max() < 4
        assert not modes.driven.any()


@pytest.mark.parametrize(
    ("channels", "bins", "nepers", "noise"),
    [(16, 0.03, 0, 3e-3), (16, 0.1, 3, 3e-3), (2, 0.05, 0, 1e-4)],
)
def test_a_doublet_that_the_samples_resolve_is_two_rows(channels, bins, nepers, noise):
    resolved = 0
    for seed in range(10):
        rng, length = np.random.default_rng(seed), 127
        frequencies = rng.uniform(0.1, 0.4) + np.array([0, bins / length])
        poles = 2j * np.pi * frequencies - nepers / length
        data = signals.cosines(rng, poles, channels, length)
        data += noise * rng.normal(size=data.shape)
        modes = listed(complete(signals.with_gaps(rng, data, 0.5)).modes())
        resolved += len(modes) == 2 and abs(scores(modes, poles)).max() < 4
    assert resolved >= 8


@pytest.mark.parametrize("draw", [signals.wandering, signals.bent_ring_down])
@pytest.mark.parametrize("channels", [1, 4])
def test_a_line_that_is_not_quite_a_pole_is_one_row(draw, channels):
    for seed in range(2):
        data, poles = draw(seed, channels)
        modes = listed(table(data))
        assert_allclose(2 * np.pi * modes.frequency, poles.imag, atol=0.01)
        assert not modes.growing.any()


@pytest.mark.parametrize("seed", SEEDS)
def test_noise_that_dies_with_the_signal_is_no_mode(seed):
    rng, poles = np.random.default_rng(seed), np.array([pole(0.03, 0.04), pole(0.12, 0.01)])
    noise = (0.05 * np.exp(-np.arange(1000) / 130) + 0.001) * rng.normal(size=1000)
    assert abs(scores(listed(table(signals.cosines(rng, poles, 1, 1000) + noise)), poles)).max() < 4


@pytest.mark.parametrize("seed", range(2, 5))
def test_a_drift_is_one_trend_row(seed):
    rng, poles = np.random.default_rng(seed), np.array([1.1j])
    drift = 50 + 0.003 * np.arange(1000) + 0.05 * rng.normal(size=1000).cumsum()
    modes = table(drift + signals.cosines(rng, poles, 1, 1000))
    assert modes.trend.tolist() == [True, False]
    assert modes.energy_share.tolist() == [0, 1]
    assert modes.amplitude[0, 0] == pytest.approx(drift.mean(), rel=1e-3)


@pytest.mark.parametrize(("channels", "missing"), [(1, 0), (4, 0), (4, 0.4)])
def test_resonances_driven_by_noise_have_their_damping(channels, missing):
    for seed in (0, 12, 19):
        data, poles = signals.ambient(seed, channels, missing=missing)
        modes = listed(table(data))
        assert modes.driven.all()
        assert abs(scores(modes, poles)).max() < 4
        assert not modes.evaluate([0, 1]).any()


@pytest.mark.parametrize("seed", [7, 16, 17])
def test_a_resonance_beside_stronger_ones_is_kept(seed):
    data, poles = signals.building(seed)
    assert abs(scores(listed(table(data)), poles)).max() < 4


def test_a_driven_mode_has_its_shape_and_power_beside_a_hum():
    rng, shape, times = np.random.default_rng(0), np.array([2, -1, 0.5]), np.arange(4000)
    data = np.outer(shape, signals.driven(rng, np.array([pole(0.1, 0.02)]), 4000))
    modes = listed(table(data + np.cos(2 * times) + 0.1 * rng.normal(size=data.shape)))
    assert modes.driven.tolist() == [True, False]
    assert_allclose(modes.amplitude[:, 0], 2**0.5 * shape, rtol=0.15)


@pytest.mark.parametrize(("lead", "channels", "missing"), [(10, 1, 0), (50, 1, 0), (400, 4, 0.3)])
def test_a_late_ring_down_gives_its_modes_and_its_start(lead, channels, missing):
    data, poles = signals.late_ring_down(0, lead, channels, missing=missing)
    modes = listed(table(data))
    assert abs(scores(modes, poles)).max() < 4
    assert_allclose(modes.onset, lead, atol=2)
    assert f"starts at sample {modes.onset[0]:.0f}" in str(modes)
    assert np.nanstd(data - modes.evaluate(np.arange(1000))) < 0.003


def test_the_fill_does_not_change_the_table():
    data = signals.tones(2, "red", 2, length=400).data
    ours, bare = listed(complete(data).modes()), listed(table(data))
    assert len(ours) == 3
    assert_allclose(ours.frequency, bare.frequency, atol=0.2 * bare.frequency_std.min())
    assert_allclose(ours.frequency_std, bare.frequency_std, rtol=0.05)


def test_a_given_rank_keeps_its_rows_and_cancelling_ones_do_not_lead():
    times = np.arange(200)
    pair = 1e3 * (np.exp(0.5j * times) - np.exp(0.500002j * times))
    modes = complete(pair + np.exp(2j * times), 3).modes()
    assert len(modes) == 3
    assert modes.energy_share.argmax() == 2


def test_a_record_too_long_to_search_says_so(monkeypatch):
    monkeypatch.setattr(sample, "LONGEST", 1000)
    data, poles = signals.tones(1, "red", 1)
    with pytest.warns(ReliabilityWarning, match="only samples 0 to 1000 of 2000"):
        assert abs(scores(listed(table(data)), poles)).max() < 4


@cache
def recorded(name, unit=1):
    with np.load(shared_file(f"corpus/{name}.npz")) as archive:
        return listed(table(archive["truth"], unit * float(np.nan_to_num(archive["rate"], nan=1))))


DAY, YEAR = 86400, 86400 * 365.25


@pytest.mark.parametrize(
    ("name", "unit", "known", "within"),
    [
        ("co2_mauna_loa", YEAR, [1, 2], 0.05),
        ("sst_elnino", YEAR, [1], 0.05),
        ("pmu", 1, [1.13], 0.1),
        ("mic_ula8_tone", 1, [4035], 50),
        ("tide_can1998", DAY, [1.93227], 0.03),
        ("tide_honolulu", DAY, [1.93227, 1.00274, 0.92954, 2, 1.89598], 0.003),
        ("vib_building_palisaden", 1, [1.882, 2.421, 2.689], 0.018),
        ("vib_impact_vtb", 1, [212.09], 5),
        ("ruler", 1, [39.4, 108.4, 212, 352.5, 518, 551.3], 8),
    ],
)
def test_each_known_mode_of_a_recording_is_one_row(name, unit, known, within):
    modes = recorded(name, unit)
    assert (abs(modes.frequency[:, None] - known) < within).sum(axis=0).tolist() == [1] * len(known)
    assert not modes.growing.any()
    assert len(modes) <= 10 or name == "tide_honolulu"


def test_the_strongest_mode_of_a_recording_leads():
    for name, hertz in (("pmu", 1.13), ("mrs", 0)):
        modes = recorded(name, 1)
        leader = modes[modes.energy_share.argmax()]
        assert abs(leader.frequency[0] - hertz) < max(0.02, 2 * leader.frequency_std[0])
