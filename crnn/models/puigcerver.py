"""Puigcerver's network: a light encoder under five LSTMs. 9,591,728 parameters with 80 classes.

J. Puigcerver, "Are Multidimensional Recurrent Layers Really Necessary for Handwritten Text Recognition?", ICDAR 2017,
as Brinkmann (2019) built it.
"""

from crnn.models.architecture import HALVE, Block, Design, EncoderSpec, StackSpec

PUIGCERVER = Design(
    height_px=128,
    # 3 x 3 convolutions, each with batch norm. Block n has 16 n channels.
    encoder=EncoderSpec(
        blocks=(
            Block(16, pool_stride=HALVE),  # [16, 64, W / 2]
            Block(32, pool_stride=HALVE),  # [32, 32, W / 4]
            Block(48, pool_stride=HALVE, dropout=0.2),  # [48, 16, W / 8]
            Block(64, dropout=0.2),  # [64, 16, W / 8]
            Block(80, dropout=0.2),  # [80, 16, W / 8]
        ),
        activation="leaky_relu",
    ),
    # Each column is a frame of 80 x 16 = 1,280 features.
    stack=StackSpec(cell="lstm", bidirectional=True, layers=5, cells=256, dropout=0.5, dropout_position="after"),
)
