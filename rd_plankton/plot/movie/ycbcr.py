"""The colours of video: Y'CbCr by BT.709, in the limited range, with 4:2:0 chroma subsampling."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from rd_plankton.plot.movie.arrangement import Box

Pixels = NDArray[np.uint8]

_LUMA = np.array([0.2126, 0.7152, 0.0722])
_MATRIX = (
    np.array([219 * _LUMA, 224 * ([0, 0, 1] - _LUMA) / 1.8556, 224 * ([1, 0, 0] - _LUMA) / 1.5748]) / 255
)
_OFFSETS = (16, 128, 128)


def to_ycbcr(rgba: Pixels) -> Pixels:
    """Convert colours [..., RGBA] to [..., Y'CbCrA]. The map is affine, so blends are the same in both."""
    colours = Image.fromarray(np.ascontiguousarray(rgba[..., :3]).reshape(1, -1, 3))
    converted = rgba.copy()
    if rgba.size:
        matrix = tuple(np.column_stack([_MATRIX, _OFFSETS]).flat)
        converted[..., :3] = np.asarray(colours.convert("RGB", matrix)).reshape(*rgba.shape[:-1], 3)
    return converted


def to_yuv420p(frames: Iterable[Pixels], size: tuple[int, int], changing: Sequence[Box]) -> Iterator[Pixels]:
    """Yield Y'CbCrA frames of even sides as three planes, always in the same array.

    After the first frame, only the boxes that are `changing` are read.
    """
    width, height = size
    planes = np.empty(width * height * 3 // 2, np.uint8)
    luma = planes[: width * height].reshape(height, width)
    chroma = planes[width * height :].reshape(2, height // 2, width // 2)
    boxes: Sequence[Box] = [Box(0, 0, width, height)]
    for frame in frames:
        for box in boxes:
            left, top = int(box.left) // 2, int(box.top) // 2
            right, bottom = min(int(box.right + 1), width) // 2, min(int(box.bottom + 1), height) // 2
            even = np.s_[2 * top : 2 * bottom, 2 * left : 2 * right]
            # Each pixel is one little-endian word, and a cast to a byte keeps its first channel.
            np.copyto(luma[even], frame[even].view("<u4")[..., 0], casting="unsafe")
            pairs = np.add(frame[even][::2], frame[even][1::2], dtype=np.uint16).view("<u8")[..., 0]
            sums = pairs[:, ::2] + pairs[:, 1::2] + 0x0002_0002_0002_0002  # Four channels, to be rounded.
            for plane, shift in zip(chroma, (16, 32), strict=True):
                np.copyto(plane[top:bottom, left:right], sums >> (shift + 2), casting="unsafe")
        boxes = changing
        yield planes
