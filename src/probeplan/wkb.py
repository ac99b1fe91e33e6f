"""The points of a geometry in OGC's well-known binary, as GDAL gives it."""

from __future__ import annotations

import struct

import numpy as np

from probeplan.arrays import Floats

POINT, LINE, POLYGON = 1, 2, 3


def point(x: float, y: float) -> bytes:
    return struct.pack("<BIdd", 1, POINT, x, y)


def parts(shape: bytes | None) -> tuple[int, list[Floats]]:
    """Whether it has points, lines or polygons, and a row (x, y) for each vertex of each. Holes are left out."""
    found: list[Floats] = []
    at, kind = 0, 0
    while shape and at < len(shape):  # the members of a collection follow its header, each with one of its own
        order = "<" if shape[at] else ">"
        (code,) = struct.unpack_from(order + "I", shape, at + 1)
        thousands, plain = divmod(code & 0xFFFF, 1000)
        width, at = 2 + (thousands + 1) // 2 + (code >> 30).bit_count(), at + 5
        if plain > POLYGON:
            at += 4
            continue
        kind, rings = max(kind, plain), 1
        if plain == POLYGON:
            (rings,), at = struct.unpack_from(order + "I", shape, at), at + 4
        for ring in range(rings):
            count = 1 if plain == POINT else struct.unpack_from(order + "I", shape, at)[0]
            at += 4 * (plain != POINT)
            if count and not ring:
                found.append(np.frombuffer(shape, order + "f8", count * width, at).reshape(count, width)[:, :2])
            at += 8 * count * width
    return kind, found
