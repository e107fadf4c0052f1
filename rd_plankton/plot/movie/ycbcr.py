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
        picture = Image.frombuffer("RGBX", size, frame, "raw", "RGBX", 0, 1)
        for box in boxes:
            left, top = int(box.left) // 2, int(box.top) // 2
            right, bottom = min(int(box.right + 1), width) // 2, min(int(box.bottom + 1), height) // 2
            luma[box.slices] = frame[box.slices][..., 0]
            halved = np.asarray(picture.reduce(2, (2 * left, 2 * top, 2 * right, 2 * bottom)))
            chroma[:, top:bottom, left:right] = halved.transpose(2, 0, 1)[1:3]
        boxes = changing
        yield planes
