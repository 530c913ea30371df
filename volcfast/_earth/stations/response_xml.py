"""A channel's response from StationXML."""

import math
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from volcfast._core.errors import InputError
from volcfast._earth.stations.responses import (
    Response,
    Roots,
    checked_gain,
    parse_units,
    root_ratio,
)
from volcfast._tables.markup import text_of
from volcfast._tables.values import parse_number

_MOST_ROOTS = 100
_DISAGREEMENT = 1.5  # between the stages and the stated sensitivity: one of them is a mistake


class _Stage(NamedTuple):
    zeros: Roots
    poles: Roots
    gain: float | None  # of its zeros over its poles; None if that is not stated


def parse_response(node: Element) -> Response | None:
    """A <Response>, as yet of no channel. None if it is empty, or not of ground motion.

    The scale is the product of the stages' gains, as in evalresp, or if they are incomplete the
    overall sensitivity. Raises InputError if it is absurd.
    """
    units = text_of(node, "InstrumentSensitivity/InputUnits/Name")
    try:
        motion, unit = parse_units(units or text_of(node, "Stage/*/InputUnits/Name"))
    except InputError:
        return None
    stages = [_stage(each) for each in node.iterfind("Stage")]
    zeros = tuple(zero for stage in stages for zero in stage.zeros)
    poles = tuple(pole for stage in stages for pole in stage.poles)
    if len(zeros) + len(poles) > _MOST_ROOTS:
        raise InputError(f"it has over {_MOST_ROOTS} poles and zeros")
    stated = _gain(node.find("InstrumentSensitivity"), zeros, poles)
    gains = [stage.gain for stage in stages if stage.gain is not None]
    # A list without the digitiser's stage is incomplete, and not wrong.
    ends_in_counts = any(
        (each.text or "").strip().lower().startswith("count")
        for each in node.iterfind("Stage/*/OutputUnits/Name")
    )
    product = math.prod(gains) if ends_in_counts and len(gains) == len(stages) else None
    if (gain := product or stated) is None:
        raise InputError("it states no usable sensitivity")
    gain = checked_gain(gain)
    if stated and not 1 / _DISAGREEMENT < (ratio := gain / abs(stated)) < _DISAGREEMENT:
        raise InputError(f"its stages' gains make {ratio:.3g} times its sensitivity")
    return Response("", gain / unit, motion, zeros, poles)


def _stage(node: Element) -> _Stage:
    analogue = "ANALOG" in text_of(node, "Coefficients/CfTransferFunctionType").upper()
    if node.find("ResponseList/ResponseListElement") is not None or (
        analogue and node.find("Coefficients/Denominator") is not None
    ):
        raise InputError("a stage is a table or a polynomial, and not poles and zeros")
    kind = text_of(node, "PolesZeros/PzTransferFunctionType").upper()
    scale = 2 * math.pi if "HERTZ" in kind else 1.0

    def roots(tag: str) -> Roots:
        analogue = () if "DIGITAL" in kind else node.iterfind(f"PolesZeros/{tag}")
        return tuple(
            (scale * _number(each, "Real"), scale * _number(each, "Imaginary")) for each in analogue
        )

    zeros, poles = roots("Zero"), roots("Pole")
    return _Stage(zeros, poles, _gain(node.find("StageGain"), zeros, poles))


def _gain(node: Element | None, zeros: Roots, poles: Roots) -> float | None:
    """The factor that gives these roots a stated value at a stated frequency."""
    if node is None or not text_of(node, "Value"):
        return None
    size = float(abs(root_ratio(zeros, poles, np.array([_number(node, "Frequency")]))[0]))
    return _number(node, "Value") / size if 0 < size < math.inf else None


def _number(node: Element, tag: str) -> float:
    return parse_number(text_of(node, tag) or "0")
