import gzip

import numpy as np
import pytest
from tsplib import TsplibError, read_distances

CLEAN = """NAME : four
COMMENT : Grötschel's: 4 cities
TYPE : TSP
DIMENSION : 4
EDGE_WEIGHT_TYPE : EUC_2D
NODE_COORD_SECTION
1 0 0
2 3.0 4.0
3 3e1 0
4 -1.5 2
EOF
"""
DISTANCES = [[0, 5, 30, 3], [5, 0, 27, 5], [30, 27, 0, 32], [3, 5, 32, 0]]


@pytest.fixture
def read(tmp_path):
    def from_content(content):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_distances(tmp_path / "file").tolist()

    return from_content


SAVED = {
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "blank lines and indents": CLEAN.replace("\n", " \n\n  "),
    "tabs": CLEAN.replace(" ", "\t"),
    "no-break spaces": CLEAN.replace(" ", "\xa0"),
    "lower case": CLEAN.lower(),
    "no colons": CLEAN.replace(" :", ""),
    "tight colons": CLEAN.replace(" : ", ":").replace("SECTION", "SECTION:"),
    "no EOF": CLEAN.removesuffix("\nEOF\n"),
    "text after EOF": CLEAN + "5 1 1\n",
    "a remark after the type": CLEAN.replace(": TSP", ": TSP (from an atlas)"),
    "cities out of order": CLEAN.replace("1 0 0\n", "").replace("EOF", "1 0 0"),
    "display data": CLEAN.replace("EOF", "DISPLAY_DATA_SECTION\n1 9 9"),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(read, form):
    assert read(SAVED[form]) == DISTANCES


@pytest.mark.parametrize(
    ("layout", "weights"),
    [
        ("FULL_MATRIX", "9999 5 30 3 5 9999\n27 5 30 27 9999 32 3 5 32 9999"),
        ("UPPER_ROW", "5 30 3\n27 5\n32"),
        ("LOWER_COL", "5 30 3 27 5 32"),
        ("LOWER_ROW", "5 30 27 3 5 32"),
        ("UPPER_COL", "5 30 27 3 5 32"),
        ("UPPER_DIAG_ROW", "0 5 30 3 0 27 5 0 32 0"),
        ("LOWER_DIAG_COL", "0 5 30 3 0 27 5 0 32 0"),
        ("LOWER_DIAG_ROW", "0 5 0 30 27 0 3 5 32 0"),
        ("UPPER_DIAG_COL", "0 5 0 30 27 0 3 5 32 0"),
    ],
)
def test_explicit_weights(read, layout, weights):
    text = f"DIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {layout}\nEDGE_WEIGHT_SECTION\n{weights}"
    assert read(text) == DISTANCES
    with pytest.raises(TsplibError, match="weights, but there are"):
        read(text + " 1")


@pytest.mark.parametrize(
    ("kind", "place", "length"),
    [
        ("CEIL_2D", "1 1", 2),
        ("MAN_2D", "1.3 -2.3", 4),
        ("MAX_2D", "1.3 -2.6", 3),
        ("ATT", "30 40", 16),
        ("EUC_3D", "2 3 6", 7),
        # Ten and a half degrees of a great circle, cut to whole kilometres, plus one.
        ("GEO", "-10.30 0", int(6378.388 * np.radians(10.5)) + 1),
    ],
)
def test_each_metric(read, kind, place, length):
    origin = "0 " * len(place.split())
    text = f"DIMENSION: 3\nEDGE_WEIGHT_TYPE: {kind}\nNODE_COORD_SECTION\n1 {origin}\n2 {place}\n3 {place}"
    assert read(text)[0] == [0, length, length]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (": TSP", ": ATSP", "line 3: TYPE is 'ATSP'"),
        ("EUC_2D", "XRAY1", "XRAY1"),
        ("EUC_2D", "EXPLICIT", "no EDGE_WEIGHT_SECTION"),
        ("EOF", "FIXED_EDGES_SECTION\n1 2\n-1", "FIXED_EDGES_SECTION is not supported"),
        ("DIMENSION : 4", "DIMENSION : 5", "lists 4 cities"),
        ("DIMENSION : 4", "DIMENSION : 85900", "3 to 20000"),
        (CLEAN, "", "DIMENSION"),
        ("3.0 4.0", "3,0 4,0", "line 8: '3,0'"),
        ("3.0 4.0", "3.0 nan", "line 8: 'nan'"),
        ("3.0 4.0", "3.0", "line 8: expected"),
        ("2 3.0", "1 3.0", "line 8: city 1 is listed twice"),
    ],
)
def test_what_is_not_supported_is_named(read, old, new, words):
    with pytest.raises(TsplibError, match=words):
        read(CLEAN.replace(old, new))


def test_a_truncated_archive_is_named(read):
    with pytest.raises(TsplibError, match="damaged"):
        read(SAVED["gzip"][:-12])
