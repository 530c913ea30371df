import shutil
from itertools import product

import numpy as np
import pytest

from volcfast import InputError, Settings
from volcfast._earth.first_arrivals import first_arrivals
from volcfast._earth.velocity import Layer, VelocityModel, chosen_velocity, read_velocity

TWO_LAYERS = VelocityModel((Layer(0, 3.0, 1.5), Layer(2, 6.0, 3.0)))


@pytest.fixture
def read(tmp_path):
    def read_text(text, encoding="utf-8", reading=None):
        (tmp_path / "velocity.csv").write_text(text, encoding)
        return read_velocity(tmp_path / "velocity.csv", reading)

    return read_text


def table(depths, speeds):
    return "depth_km,vp_km_s\n" + "".join(f"{z},{v}\n" for z, v in zip(depths, speeds, strict=True))


SMOOTH_CURVE = table(range(12), np.round(7 - 4 * np.exp(-np.arange(12) / 5), 2))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("depth_km,vp_km_s,vs_km_s\n0,3,1.5\n2,6,3\n", "utf-8"),
        ("Model A\nVs;Vp;Depth\n1,5;3,0;0\n\n3,0;6,0;2\n", "utf-16"),
        ("Depth (m),Vp (m/s),Vs (m/s)\n0,3000,1500\n2000,6000,3000\n", "utf-8-sig"),
        ("depth,vp,vp/vs\n2,6,2\n0,3,2\n0,3,2\n", "utf-8"),
    ],
)
def test_tables_as_people_type_them(read, text, encoding):
    assert read(text, encoding) == TWO_LAYERS


def test_a_missing_vs_follows_from_vp(read):
    assert read("depth_km,vp_km_s\n0,5.196\n").speed("S", 3) == pytest.approx(3.0, abs=1e-3)


def test_gradients_come_from_a_column_or_from_a_profile(read):
    column = read("depth_km,vp_km_s,vs_km_s,vp_gradient\n0,3,1.5,0.5\n2,6,3,\n")
    assert column == read("depth_km,vp_km_s,vs_km_s\n0,3,1.5\n2,4,2\n2,6,3\n")
    assert [column.speed("P", depth) for depth in (-1, 1, 2, 50)] == [3, 3.5, 6, 6]


@pytest.mark.parametrize("rows", ["0,3,1.5\n2,6,3", "2,6,3\n0,3,1.5", "0,3,1.5\n2,6,3\n2,6,3"])
def test_the_same_rows_as_layers_and_as_a_profile(read, rows):
    text = f"depth_km,vp_km_s,vs_km_s\n{rows}\n"
    assert read(text) == read(text, reading="layers") == TWO_LAYERS
    profile = read(text, reading="profile")
    assert [profile.speed("P", depth) for depth in (-1, 1, 2, 50)] == [3, 4.5, 6, 6]
    assert profile.speed("S", 1) == 2.25


@pytest.mark.parametrize("reading", [None, "layers", "profile"])
def test_steps_drawn_by_their_corners_mean_the_same_either_way(read, reading):
    assert read("depth,vp,vs\n0,3,1.5\n2,3,1.5\n2,6,3\n", reading=reading) == TWO_LAYERS


@pytest.mark.parametrize(
    ("text", "reading", "cause"),
    [
        ("depth,vp,gradient\n0,3,0.5\n2,6,0\n", "profile", "with gradients lists layers"),
        ("depth,vp\n0,3\n2,4\n2,6\n", "layers", "lists a depth twice"),
        ("depth,vp\n", "profile", "at least one layer"),
    ],
)
def test_a_table_that_cannot_be_what_is_said_is_refused(read, text, reading, cause):
    with pytest.raises(InputError, match=f"velocity.csv: .*{cause}"):
        read(text, reading=reading)


def test_an_apparent_profile_stays_layers_with_one_warning(read, caplog):
    assert read(SMOOTH_CURVE) == read(SMOOTH_CURVE) == read(SMOOTH_CURVE, reading="layers")
    [warning] = caplog.messages
    assert "velocity.csv looks like points of a profile" in warning
    assert "--velocity-as profile" in warning


@pytest.mark.parametrize(
    ("text", "reading"),
    [
        (SMOOTH_CURVE, "layers"),
        (SMOOTH_CURVE, "profile"),
        (SMOOTH_CURVE + "11,8\n", None),
        (SMOOTH_CURVE.replace("vp_km_s\n0,3.0", "vp_km_s,vp_gradient\n0,3.0,0.5"), None),
    ],
)
def test_no_warning_where_the_user_or_the_table_says_which(read, caplog, text, reading):
    read(text, reading=reading)
    assert caplog.messages == []


@pytest.mark.parametrize(
    ("depths", "speeds"),
    [
        ("0 2 4 6 8", "3 4 5 6 7"),
        ("0 1 2 3 4 5 6 7 8 9 10 11", "4 4 4 4 4 4 6 6 6 6 6 6"),
        ("0 .5 1 1.5 2 3 4 6 12 20", "4.4 4.42 4.9 4.9 5.4 5.45 5.55 5.6 6.1 7.1"),
        ("-3 0 2 4 6 8 10 15 20 25 30 35 40", "4.5 5.4 5.85 5.93 5.96 6 6 6.1 6.2 6.5 6.8 7.7 8.1"),
        (
            "-3 -1 0 1 2 3 4 6 8 10 15 20 25 33 47",
            "3 3 3.4 4.3 5 5.3 5.6 6 6.3 6.5 6.7 6.9 7.2 7.6 8",
        ),
    ],
)
def test_no_warning_for_ordinary_layers(read, caplog, depths, speeds):
    read(table(depths.split(), speeds.split()))
    assert caplog.messages == []


def test_the_published_holuhraun_profile(real_data, tmp_path, caplog):
    site, distances = real_data / "holuhraun", np.linspace(0, 50, 26)
    points = shutil.copy(site / "profile.csv", tmp_path)  # a path that has had no warning yet
    expected = chosen_velocity(Settings(velocity=site / "velocity.csv"))
    profile = chosen_velocity(Settings(velocity=points, velocity_as="profile"))
    for phase, depth in product("PS", (0, 3, 7, 15, 35)):
        np.testing.assert_allclose(
            *(first_arrivals(each, phase, distances, depth, -0.8) for each in (profile, expected)),
            rtol=5e-4,  # velocity.csv rounds its gradients
        )
    assert caplog.messages == []
    chosen_velocity(Settings(velocity=points))
    assert "looks like points of a profile" in caplog.text


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("", "at least one layer"),
        ("0,4000,2300", "line 2: the P velocity must be 0.05 to 15 km/s"),
        ("0,2.3,4.0", "line 2: the S velocity, 4 km/s, must be below"),
        ("0,4,2\n5000,6,3", "line 3: a depth of 5000 km"),
        ("0,fast,2", "line 2"),
    ],
)
def test_an_impossible_table_is_refused_by_line(read, rows, cause):
    with pytest.raises(InputError, match=f"velocity.csv.*{cause}"):
        read(f"depth_km,vp_km_s,vs_km_s\n{rows}\n")


def test_the_head_wave_overtakes_the_direct_wave():
    distances = np.linspace(0, 30, 61)
    head = distances / 6 + (1 + 2.5) * np.sqrt(1 / 9 - 1 / 36)
    expected = np.minimum(np.hypot(distances, 1.5) / 3, np.where(distances > 2.02, head, np.inf))
    np.testing.assert_allclose(first_arrivals(TWO_LAYERS, "P", distances, 1, -0.5), expected, 2e-4)
    np.testing.assert_allclose(
        first_arrivals(TWO_LAYERS, "S", distances, -0.5, 1), 2 * expected, 2e-4
    )


def test_a_ray_through_an_interface_takes_the_quickest_way():
    crossings = np.linspace(0, 7, 20_001)
    quickest = (np.hypot(crossings, 2) / 3 + np.hypot(7 - crossings, 3) / 6).min()
    assert first_arrivals(TWO_LAYERS, "P", 7.0, 5, 0) == pytest.approx(quickest, rel=2e-4)


@pytest.mark.parametrize("depth", [0.0, 3.0, 11.0])
def test_a_gradient_gives_circular_rays(depth):
    model, distances = VelocityModel((Layer(0, 3.0, 1.7, 0.2, 0.1),)), np.linspace(1, 50, 50)
    expected = np.arccosh(1 + 0.2**2 * (distances**2 + depth**2) / (6 * (3 + 0.2 * depth))) / 0.2
    np.testing.assert_allclose(first_arrivals(model, "P", distances, depth, 0), expected, 3e-3)


def test_a_slow_layer_carries_no_head_wave():
    model = VelocityModel((Layer(0, 5.0, 3.0), Layer(1, 3.0, 1.7), Layer(2, 4.0, 2.3)))
    assert first_arrivals(model, "P", 40.0, 0.5, 0.5) == pytest.approx(8.0)
