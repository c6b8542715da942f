import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

pytest.importorskip("matplotlib")

from matplotlib import pyplot
from matplotlib.figure import Figure

from scalht_fast import ReliabilityWarning, Samples, complete, doa, plot

from .recordings import FREQUENCIES, two_cosines

TRUTH, GAPPY = two_cosines(length=100)
TIMES = np.arange(100)


@pytest.fixture(scope="module")
def result():
    return complete(GAPPY, 4)


@pytest.fixture
def ax():
    return Figure().subplots()


def lines(ax):
    return {line.get_label(): line.get_xydata().T for line in ax.lines}


def marked(ax):
    return [segment[0, 0] for segment in ax.collections[0].get_segments()]


@pytest.mark.parametrize("method", ["auto", "accelerated"])
@pytest.mark.parametrize("scale", [1, 1e150])
def test_fill_draws_the_samples_and_the_model_in_the_callers_units(ax, method, scale):
    result = complete(scale * GAPPY.T, 4, axis=0, method=method)
    assert plot.fill(result, -2, sample_rate=50, ax=ax) is ax
    seen = ~np.isnan(GAPPY[2])
    assert_allclose(lines(ax)["samples"], [TIMES[seen] / 50, scale * GAPPY[2, seen]])
    assert_allclose(lines(ax)["fill"] / [[1], [scale]], [TIMES / 50, TRUTH[2]], atol=1e-6)


def test_fill_counts_empty_channels(ax):
    with pytest.warns(ReliabilityWarning):
        result = complete(np.vstack([np.full(100, np.nan), GAPPY]), 4)
    assert_allclose(lines(plot.fill(result, 1, ax=ax))["fill"][1], TRUTH[0], atol=1e-6)
    with pytest.raises(ValueError, match="no samples"):
        plot.fill(result, 0, ax=ax)


def test_fill_marks_outliers(ax):
    spiky, place = GAPPY.copy(), np.flatnonzero(~np.isnan(GAPPY[1]))[20]
    spiky[1, place] = 40
    drawn = lines(plot.fill(complete(spiky, 4, robust=True), 1, ax=ax))
    (time,), (height,) = drawn["outliers (clipped)"]
    assert time == place
    assert TRUTH[1].max() < height < 2 * TRUTH[1].max()
    assert place not in drawn["samples"][0]


def test_fill_takes_a_column_name_and_shows_it_as_written(ax):
    pd = pytest.importorskip("pandas")
    result = complete(pd.DataFrame(GAPPY.T, columns=["a", "$_$", "c", "d"]), 4)
    plot.fill(result, "$_$", ax=ax).figure.draw_without_rendering()
    assert ax.get_ylabel() == "$_$"
    assert_allclose(lines(ax)["fill"][1], TRUTH[1], atol=1e-6)


def test_no_plot_builds_the_whole_grid(ax):
    size, rng = 4000, np.random.default_rng(0)
    rows, cols = np.repeat(np.arange(size), 30), rng.integers(size, size=30 * size)
    result = complete(Samples(rows, cols, np.exp(0.5j * cols + 1j * rows), (size, size)), 1)
    result.modes()  # Whatever this compiles is not the plot's memory.
    tracemalloc.start()
    plot.fill(result, 7, ax=ax)
    plot.spectrum(result, ax=Figure().subplots())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < size * size * 16 / 10
    assert_allclose(lines(ax)["fill"][1], np.cos(0.5 * np.arange(size) + 7), atol=1e-5)


def test_convergence_draws_the_history(ax):
    result = complete(GAPPY, 4, method="accelerated")
    assert plot.convergence(result, ax=ax) is ax
    assert_allclose(ax.lines[0].get_xydata().T, [range(1, result.iterations + 1), result.history])
    assert ax.get_yscale() == "log"


def test_a_real_spectrum_shows_each_cosines_amplitude_and_frequency(result, ax):
    assert plot.spectrum(result, sample_rate=50, ax=ax) is ax
    frequencies, amplitudes = lines(ax)["fill"]
    expected = np.sqrt(np.mean(np.abs(np.fft.rfft(TRUTH) / 50) ** 2, axis=0))
    assert_allclose([frequencies, amplitudes], [np.arange(51) / 2, expected], atol=1e-5)
    assert_allclose(marked(ax), 50 * np.array(FREQUENCIES), rtol=1e-6)


def test_a_complex_spectrum_keeps_the_sign_of_the_frequency(ax):
    plot.spectrum(complete(3 * np.exp(-0.4j * np.pi * TIMES), 1), ax=ax)
    frequencies, amplitudes = lines(ax)["fill"]
    assert_allclose([frequencies[amplitudes.argmax()], amplitudes.max()], [-0.2, 3])
    assert_allclose(marked(ax), [-0.2])


def test_music_is_drawn_in_decibels(ax):
    found = doa.music(np.exp(0.5j * np.pi * np.arange(8)), 1)
    assert plot.music(found, ax=ax) is ax
    assert_allclose(ax.lines[0].get_ydata(), 10 * np.log10(found.spectrum))
    assert_allclose(marked(ax), [30], atol=1e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("draw", [plot.fill, plot.convergence, plot.spectrum])
def test_silence_is_drawn_on_new_axes_without_a_warning(draw):
    pyplot.switch_backend("agg")
    ax = draw(complete(np.zeros((2, 20))))
    ax.figure.draw_without_rendering()
    assert ax is pyplot.gca()
    pyplot.close(ax.figure)


def test_bad_arguments_are_refused(result, ax):
    for draw in (plot.fill, plot.convergence, plot.spectrum, plot.music):
        with pytest.raises(TypeError, match="must come from"):
            draw(GAPPY, ax=ax)
    for draw in (plot.fill, plot.spectrum):
        with pytest.raises(ValueError, match="sample_rate"):
            draw(result, sample_rate=0, ax=ax)
    for channel in (4, -5, "a", 1.5):
        with pytest.raises(ValueError, match="from 0 to 3"):
            plot.fill(result, channel, ax=ax)
