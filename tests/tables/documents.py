"""Small made-up station files."""


def station_xml(*stations):
    network = f'<Network code="XX">{"".join(stations)}</Network>'
    root = 'FDSNStationXML xmlns="http://www.fdsn.org/xml/station/1" schemaVersion="1.1"'
    return f"<{root}><Source>made up</Source>{network}</FDSNStationXML>"


def station(*channels, code="A", **facts):
    return _node("Station", f'code="{code}"', "".join(channels), **facts)


def channel(code="HHZ", *, location="00", depth=0, response="", **facts):
    attributes = f'code="{code}" locationCode="{location}"'
    return _node("Channel", attributes, f"<Depth>{depth}</Depth>{response}", **facts)


def response(sensitivity=1e9, *, units="M/S", at_hz=10, sensor=None, digitiser=None):
    """`sensor` is (kind, zeros, poles, gain at `at_hz`), and `digitiser` a gain."""

    def gain(tag, value, more=""):
        return f"<{tag}><Value>{value}</Value><Frequency>{at_hz}</Frequency>{more}</{tag}>"

    def unit(side, name):
        return f"<{side}Units><Name>{name}</Name></{side}Units>"

    def roots(tag, values):
        parts = (f"<Real>{each.real}</Real><Imaginary>{each.imag}</Imaginary>" for each in values)
        return "".join(f"<{tag}>{part}</{tag}>" for part in parts)

    parts = (
        []
        if sensitivity is None
        else [gain("InstrumentSensitivity", sensitivity, unit("Input", units))]
    )
    if sensor:
        kind, zeros, poles, volts = sensor
        shape = f"<PzTransferFunctionType>{kind}</PzTransferFunctionType>"
        shape += (
            unit("Input", units) + unit("Output", "V") + roots("Zero", zeros) + roots("Pole", poles)
        )
        parts.append(f"<Stage><PolesZeros>{shape}</PolesZeros>{gain('StageGain', volts)}</Stage>")
    if digitiser:
        counting = f"<Coefficients>{unit('Input', 'V')}{unit('Output', 'COUNTS')}</Coefficients>"
        parts.append(f"<Stage>{counting}{gain('StageGain', digitiser)}</Stage>")
    return f"<Response>{''.join(parts)}</Response>"


def _node(tag, attributes, content, *, latitude=46, longitude=7, elevation=1000, **dates):
    attributes += "".join(f' {side}Date="{date}"' for side, date in dates.items())
    place = {"Latitude": latitude, "Longitude": longitude, "Elevation": elevation}
    children = "".join(f"<{name}>{value}</{name}>" for name, value in place.items())
    return f"<{tag} {attributes}>{children}{content}</{tag}>\n"
