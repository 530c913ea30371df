import io

import numpy as np
import pytest

import volcfast
from tests.report import made_up
from tests.report.made_up import CHANNEL, event, minutes, origin, recording, stations
from volcfast import InputError, figures
from volcfast._earth.geodesy import LocalFrame
from volcfast._report.palette import class_colours

OF_A_CATALOGUE = [
    figures.plot_counts,
    figures.plot_frequency_index,
    figures.plot_map,
    figures.plot_depth_section,
]


def drawn(figure):
    """The first axes, once the figure has proved that it renders."""
    figure.savefig(io.BytesIO(), format="raw", dpi=30)
    return figure.axes[0]


def points(axes, label):
    [marks] = [each for each in axes.collections if each.get_label() == label]
    return np.asarray(marks.get_offsets())


def test_the_public_names_are_the_plots():
    assert figures.__all__ == sorted(name for name in vars(figures) if name.startswith("plot_"))


def test_counts_stack_by_class():
    events = [event(10), event(20, "LP"), event(30), event(130)]
    lp, vt = (each.get_data() for each in drawn(figures.plot_counts(events)).patches)
    assert (lp.values.tolist(), (vt.values - vt.baseline).tolist()) == ([1, 0, 0], [2, 0, 1])


def test_the_usual_classes_keep_their_colours_and_no_two_share_one():
    colours = class_colours(["ice", "VT", "lp", "rock"])
    assert colours["VT"] == class_colours(["VT"])["VT"]
    assert len(set(colours.values())) == 4


def test_the_map_and_sections_keep_flagged_origins_apart_even_at_the_date_line():
    frame = LocalFrame(51.8, 180.0)
    events = [
        event(0, origin=origin(0, 1, 2, frame=frame)),
        event(9, origin=origin(9, -80, 0, flags=("maybe_distant",), frame=frame)),
        event(20),
    ]
    axes = drawn(figures.plot_map(events, stations=stations(frame)))
    np.testing.assert_allclose(points(axes, "located"), [[1, 2]], atol=0.01)
    np.testing.assert_allclose(points(axes, "unreliable"), [[-80, 0]], atol=0.01)
    assert -5 < axes.get_xlim()[0] < -3
    east, north = figures.plot_depth_section(events, stations=stations(frame)).axes
    np.testing.assert_allclose(points(east, "located"), [[1, 2]], atol=0.01)
    np.testing.assert_allclose(points(north, "located"), [[2, 2]], atol=0.01)
    assert east.yaxis_inverted()


@pytest.mark.parametrize("plot", OF_A_CATALOGUE)
def test_a_catalogue_may_be_empty_or_bare_and_its_caveat_is_shown_as_text(plot):
    assert drawn(plot([])).get_legend() is None
    figure = plot([event(0, r"$\oops$", note=r"simulated $\oops$")])
    drawn(figure)
    assert "Classifier: simulated" in figure.axes[-1].get_title("left")
    legend = plot([volcfast.Event("bare", 0)]).axes[-1].get_legend()
    assert legend.get_texts()[0].get_text() == "unlabelled"


def test_rsam_and_availability_come_from_a_store(tmp_path):
    made_up.report(tmp_path, amplitudes=[*minutes([0], rsam=3), *minutes([2], coverage=0.5)])
    [line] = drawn(figures.plot_rsam(tmp_path / "catalog.sqlite")).lines
    np.testing.assert_array_equal(line.get_ydata(), [3, np.nan, 10])
    [mesh] = drawn(figures.plot_availability(tmp_path / "catalog.sqlite")).collections
    assert mesh.get_array().tolist() == [[1, 0, 0.5]]


def test_the_helicorder_colours_an_event_across_the_end_of_a_line():
    axes = drawn(figures.plot_helicorder(recording(3600, [898]), [event(898), event(9000)]))
    marked = [line for line in axes.lines if line.get_color() == class_colours(["VT"])["VT"]]
    spans = [60 * line.get_xdata()[[0, -1]] for line in marked]
    np.testing.assert_allclose(spans, [[298, 300], [0, 3]], atol=0.2)
    assert [round(line.get_ydata().mean()) for line in marked] == [2, 3]


def test_an_event_of_the_demo_has_traces_a_spectrogram_a_surface_and_triangles(demo):
    events = volcfast.read_catalog(demo / "catalog.sqlite")
    located = next(each for each in events if each.origin and not each.origin.flags)
    arguments, options = (located, demo / "waveforms"), {"stations": demo / "stations.csv"}
    figure = figures.plot_event(*arguments, **options)
    assert len(drawn(figure).get_yticks()) == 8
    assert any(axes.get_xlabel().startswith("Fit at") for axes in figure.axes)
    assert "km²" in figures.plot_triangulation(*arguments, **options).axes[-1].get_title()


def test_a_flagged_event_carries_its_warning():
    doubtful = event(100, origin=origin(100, flags=("poor_fit",)))
    figure = figures.plot_event(doubtful, recording(200, [100]))
    assert "Unreliable location: poor fit" in [axes.get_title() for axes in figure.axes]


def test_scores_are_drawn_from_plain_lists():
    ours = [event(0, origin=origin(0)), event(50)]
    assert figures.plot_comparison(ours, ours[:1]).get_suptitle().startswith("1 of 1 reference")
    confusion = figures.plot_confusion("aabb", "aaba").axes[0]
    assert [text.get_text() for text in confusion.texts] == ["2", "0", "1", "1"]


def test_pyplot_does_not_hold_on_to_a_figure():
    assert figures.plot_counts([event(0)]).canvas.manager is None


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: figures.plot_map([1]), "list of volcfast.Event"),
        (lambda: figures.plot_counts([], bin_s=0), "bin_s"),
        (lambda: figures.plot_counts([event(0), event(1e7)], bin_s=1), "over 100000"),
        (lambda: figures.plot_rsam("absent.sqlite"), "no such store"),
        (lambda: figures.plot_helicorder(recording(9), channel="B"), CHANNEL),
        (lambda: figures.plot_helicorder(recording(9), band=(1, 60)), "Nyquist"),
        (lambda: figures.plot_helicorder(recording(9), start_ns=0), "no data"),
        (lambda: figures.plot_event(event(100), recording(9)), "no waveform holds 1-15 Hz"),
        (lambda: figures.plot_triangulation(event(4), recording(9), stations=None), "no three"),
        (lambda: figures.plot_confusion("ab", "a"), "2 true and 1 predicted"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
