"""The line finder's network: a small U-Net that does most of its work at low resolution."""

import numpy as np
import torch
from torch import Tensor, nn

from crnn.formats.models.model_file import ModelFile
from crnn.formats.records import build
from crnn.layout.settings import DESCENT, LEFT_END, RIGHT_END, FinderSettings
from crnn.models import kernels
from crnn.models.precision import full_float32
from crnn.models.protocol import load_weights

_MAPS = DESCENT + 1


class _Convolution(nn.Module):
    """With batch norm and a ReLU. It is residual where it keeps the shape."""

    def __init__(self, inputs: int, outputs: int, kernel: int = 3, stride: int = 1, dilation: int = 1) -> None:
        super().__init__()
        self.conv = nn.Conv2d(inputs, outputs, kernel, stride, dilation * (kernel // 2), dilation)
        self.norm = nn.BatchNorm2d(outputs)
        self._is_residual = inputs == outputs and stride == 1

    def forward(self, inputs: Tensor) -> Tensor:
        features = kernels.normed_convolution(inputs, self.conv, self.norm, self.training)
        return (features + inputs if self._is_residual else features).relu_()


class FinderNetwork(nn.Module):
    def __init__(self, settings: FinderSettings) -> None:
        super().__init__()
        self.settings = settings
        c2, c4, c8, c16, c32 = settings.channels
        self.down = nn.ModuleList(
            [
                nn.Sequential(_Convolution(1, c2, 5, stride=2), _Convolution(c2, c4, stride=2), _Convolution(c4, c4)),
                nn.Sequential(_Convolution(c4, c8, stride=2), _Convolution(c8, c8), _Convolution(c8, c8)),
                nn.Sequential(_Convolution(c8, c16, stride=2), _Convolution(c16, c16), _Convolution(c16, c16, 3, 1, 2)),
                # Whether a gap is a gutter shows only many lines above and below it.
                nn.Sequential(
                    _Convolution(c16, c32, stride=2), _Convolution(c32, c32), _Convolution(c32, c32, 3, 1, 2)
                ),
            ]
        )
        self.narrowing = nn.ModuleList(nn.Conv2d(wide, narrow, 1) for wide, narrow in ((c32, c16), (c16, c8), (c8, c4)))
        self.up = nn.ModuleList(_Convolution(channels, channels) for channels in (c16, c8, c4))
        self.output = nn.Conv2d(c4, 4 * _MAPS, 3, padding=1)
        assert self.output.bias is not None
        self.output.bias.data.view(_MAPS, 4)[LEFT_END : RIGHT_END + 1] = -4  # ends are rare
        self.to(memory_format=torch.channels_last)

    def forward(self, images: Tensor) -> Tensor:
        """[B, 1, H, W] ink, to [B, 5, H / 2, W / 2].

        The maps are the logits of baselines, of their left ends and of their right ends, and the logarithms of a
        line's reach above and below its baseline, in `line_height_px`.
        """
        features, levels = kernels.channels_last(images), []
        for stage in self.down:
            features = stage(features)
            levels.append(features)
        for narrowing, up, level in zip(self.narrowing, self.up, levels[-2::-1], strict=True):
            features = up(level + nn.functional.interpolate(narrowing(features), scale_factor=2.0))
        return nn.functional.pixel_shuffle(self.output(features), 2).float()

    def maps(self, image: np.ndarray) -> np.ndarray:
        """Of one [H, W] page, in float32 wherever it runs."""
        weight = self.output.weight
        with torch.no_grad(), full_float32(weight.device):
            return self(torch.from_numpy(image[None, None]).to(weight))[0].contiguous().cpu().numpy()

    @classmethod
    def from_model_file(cls, model: ModelFile, origin: object) -> "FinderNetwork":
        """In evaluation mode, on the CPU."""
        with torch.device("cpu"):
            network = cls(build(FinderSettings, model.header.architecture, origin))
        load_weights(network, model.part("network"), f"{origin} is damaged: its weights do not fit its architecture.")
        return network.eval()
