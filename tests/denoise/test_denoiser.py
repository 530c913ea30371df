import subprocess
import sys

import numpy as np
import obspy
import pytest

import volcfast
from benchmarks.accuracy.denoising import scores
from volcfast import Block, InputError
from volcfast._denoise.methods import METHODS
from volcfast._sources.writing import write_waveforms


def noise(length, seed=0):
    return np.random.default_rng(seed).standard_normal(length)


def tone(length, first, last, amplitude=4.0):
    time = np.arange(length)
    return amplitude * np.sin(2 * np.pi * 2.3 * time / 100) * ((time >= first) & (time < last))


@pytest.mark.parametrize("method", METHODS)
def test_blocks_of_any_size_give_exactly_the_one_shot_result(method):
    x = 1000 + noise(50_000) + tone(50_000, 9000, 12_000)
    x[20_000:20_400], x[30_000:30_500], x[30_600:30_610], x[-3:] = np.nan, 0, 0, 0
    cuts = np.sort([*np.random.default_rng(1).integers(0, len(x), 300), 30_020, 30_605, 30_605])
    denoiser = volcfast.Denoiser(100, method=method)
    parts = [denoiser.push(block) for block in np.split(x, cuts)]
    whole = volcfast.denoise(x, 100, method=method)
    np.testing.assert_array_equal(np.concatenate([*parts, denoiser.flush()]), whole)


@pytest.mark.parametrize("method", ["smooth", "mwf"])
@pytest.mark.parametrize("broadband", [False, True])
def test_an_hour_of_tremor_is_not_learned_away(method, broadband):
    length, first = 400_000, 30_000
    tremor = tone(length, first, length, 2.0)
    if broadband:
        tremor = np.convolve(noise(length, 5), np.hanning(9), "same") * (np.arange(length) >= first)
    out = volcfast.denoise(noise(length) + tremor, 100, method=method)
    kept = [
        out[at] @ tremor[at] / (tremor[at] @ tremor[at]) for at in np.s_[31_000:41_000, -10_000:]
    ]
    assert kept[1] > 0.93 * kept[0] > 0.6


def test_the_noise_estimate_follows_a_slow_drift():
    x = noise(720_000) * np.geomspace(1, 3, 720_000)
    assert volcfast.denoise(x, 100)[-20_000:].std() < 0.15 * x[-20_000:].std()


@pytest.mark.parametrize(("gain", "offset"), [(1e-9, 0), (1, 8e6), (1e5, -3e6)])
def test_gain_and_offset_do_not_matter(gain, offset):
    x = noise(10_000) + tone(10_000, 7000, 8000)
    np.testing.assert_allclose(
        volcfast.denoise(x * gain + offset, 100) / gain, volcfast.denoise(x, 100), atol=2e-3
    )


@pytest.mark.parametrize("filler", [np.nan, 0, -(2**31)])
def test_a_gap_stays_a_gap_and_rings_at_neither_edge(filler):
    x = np.round(50_000 + 20 * noise(30_000))
    x[15_000:16_000] = filler
    out = volcfast.denoise(x, 100)
    np.testing.assert_array_equal(out[15_000:16_000], 0 if filler == 0 else np.nan)
    assert np.abs(np.delete(out, np.s_[15_000:16_000])).max() < 60


@pytest.mark.parametrize("gap", [0, 500])
def test_a_masked_array_can_be_the_first_that_a_process_denoises(gap):
    """Numba refuses a masked array, but only until it has met a plain one of the same type."""
    script = f"""if True:
        import numpy as np, volcfast
        x = np.ma.array(np.random.default_rng(0).standard_normal(20_000), mask=False)
        x[9000 : 9000 + {gap}] = np.ma.masked
        out = volcfast.denoise(x, 100)
        np.testing.assert_array_equal(out, volcfast.denoise(x.filled(np.nan), 100))
    """
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_a_matrix_is_a_row_per_signal():
    x = noise(2000).reshape(2, -1)
    np.testing.assert_array_equal(volcfast.denoise(np.asmatrix(x), 100), volcfast.denoise(x, 100))


def test_a_huge_burst_leaves_later_output_unharmed():
    x = noise(40_000) + tone(40_000, 30_000, 31_000)
    loud = x + 1e4 * noise(40_000, 1) * (np.abs(np.arange(40_000) - 10_000) < 300)
    difference = (volcfast.denoise(loud, 100) - volcfast.denoise(x, 100))[13_000:]
    assert difference.std() < 0.02


@pytest.mark.parametrize("length", [0, 1, 2, 100, 255, 256, 257])
@pytest.mark.parametrize("method", METHODS)
def test_short_flat_and_empty_signals_give_finite_results(length, method):
    x = np.stack([noise(length), np.zeros(length), np.full(length, 7.0)])
    out = volcfast.denoise(x, 100, method=method)
    assert out.shape == x.shape
    assert np.abs(out).max(initial=0) < 10


def test_rows_are_independent_of_each_other_and_of_threads():
    x, quiet = noise(48_000).reshape(2, 3, -1) * [[1], [10], [100]], noise(3000, 2).reshape(3, -1)
    out = volcfast.denoise(x, 100, noise=quiet, threads=2)
    np.testing.assert_array_equal(out[1, 2], volcfast.denoise(x[1, 2], 100, noise=quiet[2]))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "wiener"}, "one of butterworth"),
        ({"sampling_rate": 0}, "positive"),
        ({"noise": noise(100)}, "256 samples"),
        ({"noise": np.ones((3, 999))}, "does not fit"),
        ({"threads": 0}, "threads"),
    ],
)
def test_bad_arguments_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        volcfast.denoise(np.ones((2, 999)), **{"sampling_rate": 100} | options)


def test_the_command_keeps_times_and_gaps(cli, tmp_path):
    x = np.round(100 * (noise(20_000) + tone(20_000, 7000, 8000))).astype(np.int32)
    blocks = [Block("XX.A..HHZ", 5_000_000, 100, x), Block("XX.A..HHZ", 500 * 10**9, 100, x[:900])]
    write_waveforms(tmp_path / "in.mseed", blocks)
    arguments = ("denoise", tmp_path / "in.mseed", "--method", "mwf", "--out")
    assert cli(*arguments, tmp_path / "out.mseed").exit_code == 0
    first, second = obspy.read(tmp_path / "out.mseed")
    np.testing.assert_array_equal(first.data, volcfast.denoise(x, 100, method="mwf"))
    assert (first.stats.starttime.ns, second.stats.starttime.ns) == (5_000_000, 500 * 10**9)
    assert len(second) == 900
    assert "would overwrite an input" in cli(*arguments, tmp_path / "in.mseed").output


@pytest.mark.usefixtures("real_data")
def test_the_default_beats_noisereduce_by_a_decibel():
    table = scores()
    peers = np.max([pair for name, pair in table.items() if "noisereduce" in name], axis=0)
    assert np.all(table["smooth"] >= peers + 1)
