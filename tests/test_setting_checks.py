import math

import pytest

from crnn import InputError
from crnn.corpora.sample import DataOptions
from crnn.decoding.readings import ReadingOptions
from crnn.imaging.preprocessing import Preprocessing
from crnn.models import Block, ModelConfig
from crnn.training.settings.config import BatchConfig, OptimizerConfig


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (Preprocessing, "polarity", "black"),
        (Preprocessing, "width_scale", 0),
        (Preprocessing, "height_px", None),
        (DataOptions, "level", "pages"),
        (ModelConfig, "stack_preset", "resnet"),
        (OptimizerConfig, "weight_decay", math.nan),
        (OptimizerConfig, "learning_rate", "0.1"),
        (BatchConfig, "workers", -1),
        (ReadingOptions, "nbest", 1.5),
        (Block, "channels", 0),
    ],
)
def test_every_kind_of_settings_names_the_field_and_the_value(kind, name, value):
    with pytest.raises(InputError, match=f"^{name} must .*, not {value!r}$"):
        kind(**{name: value})
