import pytest

from volcfast._core.errors import InputError
from volcfast._tables.reader import read_table
from volcfast._tables.writer import write_table

CLEAN = "name,depth_km\nNA,1.5\n001,-0.25\nChillán,12\n"
EXPECTED = [("NA", 1.5), ("001", -0.25), ("Chillán", 12)]


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        rows = read_table(path, required={"name": ["site"], "depth_km": ["depth"]})
        return [(row.text("name"), row.number("depth_km")) for row in rows]

    return read


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(read, encoding, newline, caplog):
    assert read(CLEAN.replace("\n", newline).encode(encoding)) == EXPECTED
    assert ("Windows-1252" in caplog.text) == (encoding == "cp1252")


def test_a_stray_byte_does_not_spoil_the_rest_of_utf8(read, caplog):
    content = "name,depth\nChillán,1\nPuyehue-Cordón,2\n".encode() + "Peña,3".encode("cp1252")
    assert read(content) == [("Chillán", 1), ("Puyehue-Cordón", 2), ("Peña", 3)]
    assert "has bytes that are not UTF-8" in caplog.text
    assert read(b"\xef\xbb\xbfname,depth\n\xd1u\xf1oa,1") == [("Ñuñoa", 1)]


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\nname;depth_km\nNA;1,5\n001;-0,25\nChillán;12",
        "DEPTH\tx\t Site \n1,5\t\tNA\n-0,25\ta, b\t001\n12\t\tChillán\t\t\n",
        'name,depth_km\n"NA","1,5"\n="001", -0.25 \nChillán,12 km,# a note\n',
        "Depth and name, 2004\n# name,depth\n\n" + CLEAN.replace("001", ",\n# it's \"odd\n001"),
        "#Name | Depth (m)\nNA|1500\n001|-250\nChillán|12000\n",
        "name    depth\n  NA   1.5\n 001  -0.25 \nChillán 12\n",
        CLEAN.replace("001", "name,depth_km\n001"),
    ],
)
def test_layouts(read, text):
    assert read(text) == EXPECTED


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("name;depth\na;1,432", 1.432),
        ("name,depth\na,1.432", 1.432),
        ('name,depth,x\na,"1,432",46.25', 1432),
        ("name;depth;x\na;1.432;46,25", 1432),
        ("name\tdepth\na\t1,432\nb\t2,5", 1.432),
    ],
)
def test_other_numbers_tell_decimals_from_thousands(read, text, expected):
    assert read(text)[0] == ("a", expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name\tdepth\na\t1,432", "line 2: depth_km '1,432' is ambiguous; write 1432 or 1.4320"),
        ("name,depth\na,\uff11\uff0c\uff14\uff13\uff12", "'1,432' is ambiguous"),
        ("name,depth\n\na,1,5", "line 3: 3 values under 2 headings"),
        ("name,depth\na,deep", "line 2: depth_km: 'deep' is not a number"),
        ("name,depth\na", "line 2: depth_km is blank"),
        ('name,depth\na,1\n"b,2\nc,3', "line 3: a quotation mark is never closed"),
        ("name,height\na,1", "no column named depth_km; line 1 has 'name, height'"),
        ("name,depth (miles)\na,1", "no column named depth_km"),
        ("name,depth,Depth\na,1,2", "two columns are named 'Depth'"),
        (" \n", "the file is empty"),
        ('{"name": "a", "depth": 1}', "JSON is not read"),
        (b"PK\x03\x04", "save the table as CSV"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_a_broken_table_is_named(read, content, message):
    with pytest.raises(InputError, match=r"table\.csv") as error:
        read(content)
    assert message in str(error.value)


def test_written_text_is_never_a_formula_and_reads_back(tmp_path):
    texts = ["=1+1", "-2+3", "@x", "#1", "'=", "'tis", "-1.5", 'a,"b"\n#c', "C:\\data\\a.sac"]
    write_table(tmp_path / "a.csv", ["text", "none"], [[text, None] for text in texts])
    assert (tmp_path / "a.csv").read_text().splitlines()[1:4] == ["'=1+1,", "'-2+3,", "'@x,"]
    rows = read_table(tmp_path / "a.csv", {"text": []}, {"none": [], "absent": []})
    assert [row.text("text") for row in rows] == texts
    assert not any(row.has("none") or row.has("absent") for row in rows)


@pytest.mark.parametrize("failure", ["#N/A", "#DIV/0!", '"#REF!"', "#NAME?", "#¡VALOR!"])
@pytest.mark.parametrize("delimiter", ",;\t ")
def test_a_failed_formula_is_neither_a_comment_nor_a_value(read, failure, delimiter):
    unused = f"ratio,name,depth\n{failure},a,1\n2,b,2".replace(",", delimiter)
    assert read(unused) == [("a", 1), ("b", 2)]
    with pytest.raises(InputError, match=r"line 2: name is #.*a formula that failed"):
        read(f"name,depth\n{failure},1".replace(",", delimiter))


def test_not_available_is_blank_where_a_cell_is_optional(tmp_path):
    (tmp_path / "a.csv").write_text("label,name\n#N/A,a")
    [row] = read_table(tmp_path / "a.csv", {"name": []}, {"label": []})
    assert (row.has("label"), row.text("name")) == (False, "a")


def test_a_row_taken_for_a_comment_is_mentioned(read, caplog):
    assert read("name,depth\n# first, the old ones\na,1\n#12,2\n#13,3") == [("a", 1)]
    assert "line 4 (and 1 more): a row that starts with # is left out" in caplog.text


@pytest.mark.parametrize(("unit", "metres"), [("feet", 304.8), ("m s.n.m.", 1000), ("km", 1e6)])
def test_a_heading_may_state_its_unit(tmp_path, unit, metres):
    (tmp_path / "a.csv").write_text(f"name,Elevation ({unit})\na,1000")
    [row] = read_table(tmp_path / "a.csv", {"name": []}, {"elevation_m": []})
    assert row.number("elevation_m") == pytest.approx(metres)
