"""Wigington's network: a heavy encoder under two LSTMs. 19,757,776 parameters with 80 classes.

C. Wigington et al., "Data Augmentation for Recognition of Handwritten Words and Lines using a CNN-LSTM Network",
ICDAR 2017, as Brinkmann (2019) built it.
"""

from crnn.models.architecture import HALVE, HALVE_HEIGHT, Block, Design, EncoderSpec, StackSpec

WIGINGTON = Design(
    height_px=80,
    # 3 x 3 convolutions. Only the first two have batch norm, and the last two pools keep the width.
    encoder=EncoderSpec(
        blocks=(
            Block(64, pool_stride=HALVE),  # [64, 40, W / 2]
            Block(128, pool_stride=HALVE),  # [128, 20, W / 4]
            Block(256, batch_norm=False),  # [256, 20, W / 4]
            Block(256, batch_norm=False, pool_stride=HALVE_HEIGHT),  # [256, 10, W / 4 - 1]
            Block(512, batch_norm=False),  # [512, 10, W / 4 - 1]
            Block(512, batch_norm=False, pool_stride=HALVE_HEIGHT),  # [512, 5, W / 4 - 2]
        ),
        activation="relu",  # Brinkmann names none
    ),
    # Each column is a frame of 512 x 5 = 2,560 features.
    stack=StackSpec(
        cell="lstm", bidirectional=True, layers=2, cells=(512, 256), dropout=0.5, dropout_position="before"
    ),
)
