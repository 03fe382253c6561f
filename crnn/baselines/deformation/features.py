"""From grey or colour images to the channels that are compared."""

import statistics
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from itertools import product

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor
from torch.nn.functional import interpolate, pad

from crnn.baselines.deformation.settings import Features
from crnn.errors import InputError
from crnn.models.devices import float64_device

_INK_SHARE = 0.1  # of an image's range; cropping ignores what is fainter, such as the paper's grain
_FLIPPED_DIMS = {"none": (), "horizontal": (-1,), "vertical": (-2,), "both": (-2, -1)}
_SMOOTHING = {"box": (1 / 3, 1 / 3, 1 / 3), "binomial": (1 / 4, 2 / 4, 1 / 4)}
_DEFAULT = Features()


def image_features(images: Tensor | Sequence[Tensor], features: Features = _DEFAULT) -> Tensor:
    """Images [N, C, H, W], or a list of [C, H, W] of any sizes, to features [N, C', H', W'].

    Background is 0 and full ink is 1, or 255 in uint8 images.
    """
    separate = [torch.as_tensor(image) for image in images]
    if not separate or any(
        image.ndim != 3 or len(image) != len(separate[0]) or not image.numel() for image in separate
    ):
        raise InputError("Give at least one image, each as [C, H, W] with the same C.")
    return filtered(framed(separate, features)[0], features)


def framed(
    images: Sequence[Tensor], features: Features, size: tuple[int, int] | None = None
) -> tuple[Tensor, tuple[int, int]]:
    """All that comes before the filters: images [C, H, W] to one padded batch, and the size they were scaled to."""
    images = [_levelled(image, features) for image in images]
    if features.crop:
        images = [_cropped(image) for image in images]
    heights, widths = zip(*(image.shape[1:] for image in images), strict=True)
    size = size or features.size_px or (statistics.median_high(heights), statistics.median_high(widths))
    indices_of = defaultdict(list)
    for index, image in enumerate(images):
        indices_of[image.shape].append(index)
    batch = images[0].new_empty(len(images), len(images[0]), *size)
    for indices in indices_of.values():
        batch[indices] = _scaled(torch.stack([images[index] for index in indices]), size, features)
    batch = batch.rot90(features.quarter_turns, (-2, -1)).flip(_FLIPPED_DIMS[features.flip])
    return pad(batch, (features.pad_px,) * 4), size


def filtered(images: Tensor, features: Features) -> Tensor:
    """Framed images [N, C, H, W] to their channels."""
    channels = []
    for name in features.channels:
        if name == "grey":
            channels.append(images)
            continue
        for along, across in ((-1, -2), (-2, -1)):
            if name == "sobel":
                channels.append(_correlated(_correlated(images, (-1, 0, 1), along), (1, 2, 1), across))
            else:
                channels.append(_transformed(images, _spline_gradient(images.shape[along]), along))
    result = torch.cat(channels, dim=1)
    if features.smoothing != "none":
        result = _correlated(
            _correlated(result, _SMOOTHING[features.smoothing], -1), _SMOOTHING[features.smoothing], -2
        )
    return result


def with_shifts(images: Tensor) -> Tensor:
    """[N, C, H, W] to [9 * N, C, H, W]: the images, then their translations by one pixel."""
    height, width = images.shape[-2:]
    padded = pad(images, (1, 1, 1, 1))
    corners = product((1, 0, 2), repeat=2)
    return torch.cat([padded[..., top : top + height, left : left + width] for top, left in corners])


def _levelled(image: Tensor, features: Features) -> Tensor:
    if image.dtype != torch.float64:
        image = image / 255 if image.dtype == torch.uint8 else image.float()
    if features.normalise_range:
        image = image - image.min()
        image = image / image.max() if image.any() else image
    return image if features.gamma == 1 else image.clamp(min=0) ** features.gamma


def _cropped(image: Tensor) -> Tensor:
    ink = (image > image.min() + _INK_SHARE * (image.max() - image.min())).any(0).nonzero()  # [N, (row, column)]
    if not len(ink):
        return image
    (top, left), (bottom, right) = ink.amin(0).tolist(), ink.amax(0).tolist()
    return image[:, top : bottom + 1, left : right + 1]


def _scaled(images: Tensor, size: tuple[int, int], features: Features) -> Tensor:
    own_height, own_width = images.shape[-2:]
    height, width = size
    if features.keep_proportions:
        factor = min(height / own_height, width / own_width)
        height, width = max(1, round(own_height * factor)), max(1, round(own_width * factor))
    if (height, width) != (own_height, own_width):
        if features.scaling == "linear":
            images = interpolate(images, (height, width), mode="bilinear", antialias=True)
        else:
            images = _transformed(images, _spline_scaling(own_width, width), -1)
            images = _transformed(images, _spline_scaling(own_height, height), -2)
    top, left = (size[0] - height) // 2, (size[1] - width) // 2
    return pad(images, (left, size[1] - width - left, top, size[0] - height - top))


def _correlated(images: Tensor, taps: tuple[float, float, float], dim: int) -> Tensor:
    padded = pad(images, (1, 1, 0, 0) if dim == -1 else (0, 0, 1, 1))
    first, middle, last = (padded.narrow(dim, start, images.shape[dim]) for start in range(3))
    return taps[0] * first + taps[1] * middle + taps[2] * last


def _transformed(images: Tensor, matrix: np.ndarray, dim: int) -> Tensor:
    # Double precision keeps an image's result independent of how the batch is multiplied.
    weights = torch.tensor(matrix, device=float64_device(images.device))
    mapped = images.to(weights.device).transpose(dim, -1).double() @ weights.T
    return mapped.transpose(dim, -1).to(images.dtype).to(images.device)


@lru_cache(maxsize=256)
def _spline_scaling(length: int, new_length: int) -> np.ndarray:
    """[new length, length]: SciPy's interpolation is linear in the pixels, so its matrix serves any device."""
    centres = (np.arange(new_length) + 0.5) * length / new_length - 0.5
    return np.column_stack(
        [ndimage.map_coordinates(unit, [centres], order=3, mode="mirror") for unit in np.eye(length)]
    )


@lru_cache(maxsize=16)
def _spline_gradient(length: int) -> np.ndarray:
    coefficients = ndimage.spline_filter1d(np.eye(length), order=3, axis=0, mode="mirror")
    return ndimage.correlate1d(coefficients, [-0.5, 0, 0.5], axis=0, mode="mirror")
