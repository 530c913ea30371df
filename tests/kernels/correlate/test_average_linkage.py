import numpy as np
import pytest

from tests.reference.families import average_linkage
from volcfast_kernels.correlate.average_linkage import link_by_average


def linked(similarity, least):
    labels, scratch = np.empty(len(similarity), np.int64), np.empty((2, len(similarity)), np.int64)
    link_by_average(similarity.astype(np.float32), least, labels, scratch)
    return labels.tolist()


@pytest.mark.parametrize("count", [1, 2, 7, 30])
@pytest.mark.parametrize("least", [0.0, 0.5, 0.7, 0.9, 1.0])
def test_it_merges_as_the_definition_does(count, least):
    places = np.random.default_rng(count).random((count, 2))
    similarity = np.exp(-np.linalg.norm(places[:, None] - places, axis=2))
    assert linked(similarity, least) == average_linkage(similarity, least)


def test_equal_similarities_at_the_threshold_make_one_group():
    assert linked(np.full((9, 9), 0.5), 0.5) == [0] * 9
