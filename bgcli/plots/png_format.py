"""Pixels as a PNG file.

Pillow tries several filters on every row, which takes longer than compressing. For figures, the difference from the
row above does about as well as the best of them.
"""

import struct
import zlib
from collections.abc import Mapping

import numpy as np

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_RGB, _FROM_ABOVE, _METRES = 2, 2, 1  # the format's codes for a colour type, a filter and a unit
_STRIP = 64  # rows, which stay in the processor's cache


def encoded(pixels: np.ndarray, dpi: float, metadata: Mapping[str, str]) -> bytes:
    """Of opaque pixels (rows, columns, RGB or RGBA)."""
    height, width = pixels.shape[:2]
    per_metre = round(dpi / 0.0254)
    chunks = [
        (b"IHDR", struct.pack(">IIBBBBB", width, height, 8, _RGB, 0, 0, 0)),
        (b"pHYs", struct.pack(">IIB", per_metre, per_metre, _METRES)),
        *((b"iTXt", key.encode("latin-1") + bytes(5) + text.encode()) for key, text in metadata.items()),
        (b"IDAT", _compressed(pixels)),
        (b"IEND", b""),
    ]
    return _SIGNATURE + b"".join(
        struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body)) for kind, body in chunks
    )


def _compressed(pixels: np.ndarray) -> bytes:
    compressor, pieces = zlib.compressobj(3), []
    lines = np.full((_STRIP, 1 + 3 * pixels.shape[1]), _FROM_ABOVE, np.uint8)
    for top in range(0, len(pixels), _STRIP):
        strip = pixels[top : top + _STRIP]
        above = pixels[top - 1 : top - 1 + len(strip)] if top else np.concatenate([0 * strip[:1], strip[:-1]])
        change = strip - above
        for channel in range(3):
            lines[: len(strip), 1 + channel :: 3] = change[:, :, channel]
        pieces.append(compressor.compress(lines[: len(strip)].data))
    return b"".join([*pieces, compressor.flush()])
