import numpy as np
import pytest

from tests.reference.correlation import sliding_pearson
from volcfast import InputError, match_templates


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def assert_matches_the_definition(data, templates, tolerance):
    scores = match_templates(data, templates)
    assert scores.dtype == np.float32
    assert np.abs(scores).max() <= 1
    expected = [sliding_pearson(data, template) for template in templates]
    np.testing.assert_allclose(scores, expected, atol=tolerance)


@pytest.mark.parametrize(
    ("n", "m"), [(2, 2), (400, 400), (401, 400), (3000, 3), (20011, 37), (9000, 400), (5000, 2049)]
)
def test_scores_match_the_definition(n, m):
    assert_matches_the_definition(noise(n), noise(3, m, seed=1), 2e-5)


def spoil(x, fault):
    match fault:
        case "24-bit counts":
            return (x * 30 + 2**23 - 200).astype(np.int32)
        case "tiny floats":
            return (x * 1e-9).astype(np.float32)
        case "large offset":
            x += 1e11
        case "burst":
            x[3000:3300] *= 1e4
        case "spikes":
            x[[0, 2500, 2501, 8999]] = 1e15
        case "step":
            x[4000:] += 1e7
        case "trend":
            x += 50.0 * np.arange(len(x))
        case "flat":
            x[:300], x[2000:2150], x[5000:7000], x[-101:] = 0.1, 0, 7.7, 3
        case "gaps":
            x[[0, 3000]], x[5000:7000], x[-3:] = np.nan, np.nan, np.nan
        case "fading":
            x *= np.exp(-np.arange(len(x)) / 50)
    return x


FAULTS = "24-bit counts,tiny floats,large offset,burst,spikes,step,trend,flat,gaps,fading"


@pytest.mark.parametrize("fault", FAULTS.split(","))
def test_a_fault_harms_no_window(fault):
    templates = np.vstack([noise(2, 100, seed=1) + 1e4, noise(9000)[3250:3350], np.ones(100)])
    assert_matches_the_definition(spoil(noise(9000), fault), templates, 1e-4)


def test_masks_and_gap_markers_are_missing_samples():
    counts, template = (noise(2000) * 100).astype(np.int32), noise(1, 50, seed=1)
    missing = np.arange(2000) // 100 == 7
    expected = match_templates(np.where(missing, np.nan, counts), template)
    assert not expected[0, 651:800].any()
    for data in (np.ma.array(counts, mask=missing), np.where(missing, -(2**31), counts)):
        np.testing.assert_array_equal(match_templates(data, template), expected)


def test_scores_do_not_depend_on_the_batch_or_the_threads():
    data, templates = noise(150_000), noise(17, 200, seed=1)
    templates[4] *= 1e12
    together = match_templates(data, templates, threads=2)
    np.testing.assert_array_equal(together[5:6], match_templates(data, templates[5], threads=1))
    np.testing.assert_allclose(
        together[5, -999:], sliding_pearson(data[-1198:], templates[5]), atol=1e-6
    )


@pytest.mark.parametrize(
    ("data", "templates", "message"),
    [
        (np.ones(10), np.ones((2, 11)), "longer than the data"),
        (np.ones(10), np.ones((0, 5)), "templates is empty"),
        (np.ones(10), [np.ones(4), np.ones(5)], "one length"),
        (np.ones((2, 10)), np.ones((2, 5)), "one row"),
        (np.ones(1 << 20), np.ones((4000, 2)), "TemplateScanner"),
    ],
)
def test_bad_input_is_named(data, templates, message):
    with pytest.raises(InputError, match=message):
        match_templates(data, templates)
