"""The colours of video: Y'CbCr by BT.709, in the limited range, with 4:2:0 chroma subsampling."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rd_plankton.coordinates.mesh import Array
from rd_plankton.plot.movie.arrangement import Box

Pixels = NDArray[np.uint8]

_LUMA = np.array([0.2126, 0.7152, 0.0722])
_ROWS = np.array([219 * _LUMA, 224 * ([0, 0, 1] - _LUMA) / 1.8556, 224 * ([1, 0, 0] - _LUMA) / 1.5748])
TO_YCBCR = np.column_stack([_ROWS / 255, (16, 128, 128)])
"""The affine map from RGB. Being affine, it gives the same whether colours are blended before or after."""


def converted(rgba: ArrayLike, matrix: Array) -> Pixels:
    """Apply an affine map to colours [..., RGBA], and keep their opacity."""
    colours = np.array(rgba, np.uint8)
    colours[..., :3] = np.rint(colours[..., :3] @ matrix[:, :3].T + matrix[:, 3])
    return colours


def to_yuv420p(frames: Iterable[Pixels], size: tuple[int, int], changing: Sequence[Box]) -> Iterator[Pixels]:
    """Yield the luma and then the halved chroma of each frame [row, column, Y'CbCr] of even sides.

    After the first frame, chroma is read only in the boxes that are `changing`.
    """
    width, height = size
    chroma = np.empty((2, height // 2, width // 2), np.uint8)
    boxes: Sequence[Box] = [Box(0, 0, width, height)]
    for frame in frames:
        yield frame[..., 0]
        for box, channel in itertools.product(boxes, (1, 2)):
            left, top = int(box.left) // 2, int(box.top) // 2
            right, bottom = min(int(box.right + 1), width) // 2, min(int(box.bottom + 1), height) // 2
            plane = frame[2 * top : 2 * bottom, 2 * left : 2 * right, channel]
            # Two neighbouring sums make one word, and the product adds them in its upper half.
            pairs = np.add(plane[::2], plane[1::2], dtype=np.uint16).view(np.uint32)
            chroma[channel - 1, top:bottom, left:right] = (pairs * 0x1_0001 + 0x2_0000) >> 18
        boxes = changing
        yield chroma
