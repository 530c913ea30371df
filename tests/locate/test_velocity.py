import numpy as np
import pytest

from volcfast import InputError
from volcfast._locate.first_arrivals import first_arrivals
from volcfast._locate.velocity import Layer, VelocityModel, read_velocity

TWO_LAYERS = VelocityModel((Layer(0, 3.0, 1.5), Layer(2, 6.0, 3.0)))


@pytest.fixture
def read(tmp_path):
    def read_text(text, encoding="utf-8"):
        (tmp_path / "velocity.csv").write_text(text, encoding)
        return read_velocity(tmp_path / "velocity.csv")

    return read_text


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
