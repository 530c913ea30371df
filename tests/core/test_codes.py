import pytest

from volcfast._core.codes import Codes

KNOWN = Codes(["UW.SEP", ".YEL", "UW.TWO", "CC.TWO", "UW.SEP..EHZ"])


@pytest.mark.parametrize(
    ("code", "known"),
    [
        *[(code, "UW.SEP") for code in ("UW.SEP", "uw.sep ", ".SEP", "SEP", "--.SEP", "??.SEP")],
        *[(code, "UW.SEP..EHZ") for code in (".SEP..EHZ", "UW.SEP.--.ehz")],
        *[("UW.YEL", ".YEL"), ("CC.TWO", "CC.TWO")],
        *[(code, None) for code in (".TWO", "CC.SEP", "UW.SEP.10.EHZ", "UW.NONE", "")],
    ],
)
def test_a_code_is_found_under_any_spelling_that_leaves_no_doubt(code, known):
    assert KNOWN.match(code) == known


def test_a_channel_takes_its_stations_spelling():
    assert [KNOWN.respell(each) for each in (".sep..SZ", ".TWO..Z")] == ["UW.SEP..SZ", ".TWO..Z"]
