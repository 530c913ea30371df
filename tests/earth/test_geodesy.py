import numpy as np
import pytest

from volcfast._earth.geodesy import LocalFrame, distance_km

CENTRES = [(46.2, -122.2), (0, 0), (51.8, 179.99), (-89.95, 30), (90, 0)]


@pytest.mark.parametrize("centre", CENTRES[:4])
def test_distances_and_bearings_agree_with_vincentys(centre):
    geodetics = pytest.importorskip("obspy.geodetics")
    east, north = np.random.default_rng(0).uniform(-200, 200, (2, 20))
    points = LocalFrame(*centre).to_degrees(east, north)
    expected = [geodetics.gps2dist_azimuth(*centre, *point) for point in zip(*points, strict=True)]
    metres, bearings, _ = np.transpose(expected)
    np.testing.assert_allclose(1000 * distance_km(*centre, *points), metres, atol=1)
    np.testing.assert_allclose(np.degrees(np.arctan2(east, north)) % 360, bearings, atol=1e-3)


@pytest.mark.parametrize("centre", CENTRES)
def test_a_frame_is_its_own_inverse_and_keeps_distances(centre):
    frame, (east, north) = LocalFrame(*centre), np.mgrid[-40:41:20, -30:31:20]
    latitude, longitude = frame.to_degrees(east, north)
    assert abs(longitude).max() <= 180
    np.testing.assert_allclose(frame.to_km(latitude, longitude), (east, north), atol=1e-9)
    distances = distance_km(*centre, latitude, longitude)
    np.testing.assert_allclose(distances, np.hypot(east, north), atol=1e-3)


def test_the_centre_of_a_network_across_the_date_line_or_round_a_pole():
    frame = LocalFrame.around([10, 10], [179.9, -179.7])
    assert (frame.latitude, frame.longitude) == pytest.approx((10, -179.9), abs=1e-3)
    assert LocalFrame.around([-89.9] * 3, [0, 120, -120]).latitude == pytest.approx(-90)
