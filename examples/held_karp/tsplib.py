"""Reads the distances of a symmetric travelling salesman problem in TSPLIB format (Reinelt, 1995)."""

import codecs
import gzip
import math
import re
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Lines = list[tuple[int, list[float]]]

MAX_CITIES = 20_000  # Their distances take 3.2 GB.
MAX_BYTES = 256 * 2**20
# UTF-32 comes first, since its mark begins like that of UTF-16.
MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
KEYWORD = re.compile(r"([A-Za-z][A-Za-z_]*)\s*:?\s*(.*)")
SECTIONS = ("NODE_COORD_SECTION", "EDGE_WEIGHT_SECTION", "DISPLAY_DATA_SECTION")


class TsplibError(ValueError):
    """The file is damaged, or states a problem that is not a plain symmetric one."""


def nearest(lengths: Array) -> Array:
    return np.floor(lengths + 0.5)


def squares(a: Array, b: Array) -> Array:
    return np.asarray(((a - b) ** 2).sum(axis=1))


def geographical(a: Array, b: Array) -> Array:
    """Kilometres between places written as degrees.minutes, with TSPLIB's own constants."""
    a, b = (3.141592 * (np.trunc(place) + 5 * (place - np.trunc(place)) / 3) / 180 for place in (a, b))
    q1, q2, q3 = np.cos(a[1] - b[:, 1]), np.cos(a[0] - b[:, 0]), np.cos(a[0] + b[:, 0])
    return np.asarray(np.floor(6378.388 * np.arccos(np.clip(((1 + q1) * q2 - (1 - q1) * q3) / 2, -1, 1)) + 1))


# Each gives the distances from one city to all.
METRICS: dict[str, Callable[[Array, Array], Array]] = {
    **dict.fromkeys(["EUC_2D", "EUC_3D"], lambda a, b: nearest(np.sqrt(squares(a, b)))),
    **dict.fromkeys(["MAN_2D", "MAN_3D"], lambda a, b: nearest(abs(a - b).sum(axis=1))),
    **dict.fromkeys(["MAX_2D", "MAX_3D"], lambda a, b: nearest(abs(a - b).max(axis=1))),
    "CEIL_2D": lambda a, b: np.ceil(np.sqrt(squares(a, b))),
    "ATT": lambda a, b: np.ceil(np.sqrt(squares(a, b) / 10)),
    "GEO": geographical,
}
# Per format: whether it fills the upper triangle row by row (else the lower one), and whether with the diagonal.
TRIANGLES = {
    "UPPER_ROW": (True, False),
    "LOWER_COL": (True, False),
    "UPPER_DIAG_ROW": (True, True),
    "LOWER_DIAG_COL": (True, True),
    "LOWER_ROW": (False, False),
    "UPPER_COL": (False, False),
    "LOWER_DIAG_ROW": (False, True),
    "UPPER_DIAG_COL": (False, True),
}


def read_distances(path: Path) -> Array:
    """The matrix of distances. The file may be gzipped, and in any encoding that editors write."""
    header, sections = parse(read_text(path))
    if not header.get("DIMENSION", "").isdecimal():
        raise TsplibError("a line such as 'DIMENSION: 52' must give the number of cities; is this a TSPLIB file?")
    if not 3 <= (cities := int(header["DIMENSION"])) <= MAX_CITIES:
        raise TsplibError(f"DIMENSION is {cities}, but this program takes 3 to {MAX_CITIES} cities")
    kind = header.get("EDGE_WEIGHT_TYPE", "missing")
    if kind != "EXPLICIT" and kind not in METRICS:
        raise TsplibError(f"EDGE_WEIGHT_TYPE is {kind}, but must be EXPLICIT or one of {', '.join(METRICS)}")
    needed = "EDGE_WEIGHT_SECTION" if kind == "EXPLICIT" else "NODE_COORD_SECTION"
    if needed not in sections:
        raise TsplibError(f"EDGE_WEIGHT_TYPE is {kind}, but there is no {needed}")
    if kind == "EXPLICIT":
        distances = explicit(sections[needed], cities, header.get("EDGE_WEIGHT_FORMAT", "missing"))
    else:
        places = coordinates(sections[needed], cities, 3 if kind.endswith("3D") else 2)
        distances = np.fromiter((METRICS[kind](place, places) for place in places), (float, cities), cities)
    np.fill_diagonal(distances, 0)
    return distances


def read_text(path: Path) -> str:
    with path.open("rb") as file:
        try:
            data = (gzip.open(file) if file.peek(2).startswith(b"\x1f\x8b") else file).read(MAX_BYTES + 1)  # noqa: SIM115
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise TsplibError(f"the compressed file is damaged: {error}") from None
    if len(data) > MAX_BYTES:
        raise TsplibError(f"the file is larger than {MAX_BYTES >> 20} MiB")
    encoding = next((name for name, marks in MARKS.items() if data.startswith(marks)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    # Only names and comments can hold other than ASCII, so their code page does not matter.
    return data.decode(encoding, errors="replace").rstrip("\x1a")


def parse(text: str) -> tuple[dict[str, str], dict[str, Lines]]:
    """The first word of each header line by its keyword, and each section's numbers with their line numbers."""
    header: dict[str, str] = {}
    sections: dict[str, Lines] = {}
    section: Lines | None = None
    for number, line in enumerate(map(str.strip, re.split(r"\r\n|\r|\n", text)), 1):
        if not line or line.startswith("#"):
            continue
        if not (keyword := KEYWORD.fullmatch(line)):
            if section is not None:
                section.append((number, numbers(line, number)))
            continue
        key, rest = keyword[1].upper(), keyword[2]
        if key == "EOF":
            break
        if key in SECTIONS:
            section = sections.setdefault(key, [])
            section += [(number, numbers(rest, number))] if rest else []
        elif key.endswith("_SECTION"):
            raise TsplibError(f"line {number}: {key} is not supported")
        else:
            section = None
            header[key] = "".join(rest.upper().split()[:1])
            if key == "TYPE" and header[key] != "TSP":
                raise TsplibError(f"line {number}: TYPE is {rest!r}, but the 1-tree bound is for the symmetric TSP")
    return header, sections


def numbers(line: str, number: int) -> list[float]:
    values = []
    for word in line.split():
        try:
            values.append(float(word))
        except ValueError:
            values.append(math.nan)
        if not abs(values[-1]) < 1e100:
            raise TsplibError(
                f"line {number}: {word[:40]!r} is not a number; write 1234.5, with spaces between numbers"
            )
    return values


def coordinates(lines: Lines, cities: int, axes: int) -> Array:
    places: dict[float, list[float]] = {}
    for number, (city, *place) in lines:
        if len(place) != axes:
            raise TsplibError(f"line {number}: expected a city's number and {axes} coordinates")
        if city in places:
            raise TsplibError(f"line {number}: city {city:g} is listed twice")
        places[city] = place
    if len(places) != cities:
        raise TsplibError(f"DIMENSION is {cities}, but NODE_COORD_SECTION lists {len(places)} cities")
    return np.array([places[city] for city in sorted(places)])


def explicit(lines: Lines, cities: int, layout: str) -> Array:
    if layout != "FULL_MATRIX" and layout not in TRIANGLES:
        raise TsplibError(f"EDGE_WEIGHT_FORMAT is {layout}, but must be FULL_MATRIX or one of {', '.join(TRIANGLES)}")
    upper, diagonal = TRIANGLES.get(layout, (True, True))
    weights = np.array([weight for _, values in lines for weight in values])
    expected = cities**2 if layout == "FULL_MATRIX" else cities * (cities + (1 if diagonal else -1)) // 2
    if len(weights) != expected:
        raise TsplibError(f"{layout} for {cities} cities needs {expected} weights, but there are {len(weights)}")
    if layout == "FULL_MATRIX":
        full = weights.reshape(cities, cities)
        for i, j in np.argwhere(full != full.T)[:1]:
            raise TsplibError(f"the distances between cities {i + 1} and {j + 1} differ, but must be symmetric")
        return full
    skip = 0 if diagonal else 1
    distances = np.zeros((cities, cities))
    distances[np.triu_indices(cities, skip) if upper else np.tril_indices(cities, -skip)] = weights
    return distances + distances.T
