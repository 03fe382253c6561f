"""Our own networks, which spend little on pixels: they stride instead of pooling, and lose height before width."""

from crnn.models.architecture import HALVE, HALVE_HEIGHT, Block, Design, EncoderSpec, StackSpec

COMPACT = Design(
    height_px=48,
    # Each convolution has batch norm and a ReLU.
    encoder=EncoderSpec(
        blocks=(
            Block(24, kernel=5, stride=HALVE),  # [24, 24, W / 2]
            Block(48, stride=HALVE),  # [48, 12, W / 4]
            Block(48, residual=True),
            Block(64, stride=HALVE_HEIGHT),  # [64, 6, W / 4]
            Block(64, residual=True),
            Block(96, stride=HALVE_HEIGHT),  # [96, 3, W / 4]
            Block(96, residual=True),
        )
    ),
    # Each column is a frame of 96 x 3 = 288 features.
    stack=StackSpec(projection=192, layers=2, cells=128, dropout=0.2, dropout_position="both"),
)

COMPACT_MEDIUM = Design(
    height_px=48,
    encoder=EncoderSpec(
        blocks=(
            Block(32, kernel=5, stride=HALVE),  # [32, 24, W / 2]
            Block(64, stride=HALVE),  # [64, 12, W / 4]
            Block(64, residual=True),
            Block(96, stride=HALVE_HEIGHT),  # [96, 6, W / 4]
            Block(96, residual=True),
            Block(128, stride=HALVE_HEIGHT),  # [128, 3, W / 4]
            Block(128, residual=True),
        )
    ),
    stack=StackSpec(projection=256, layers=2, cells=192, dropout=0.1, dropout_position="both"),
)

COMPACT_LARGE = Design(
    height_px=64,
    encoder=EncoderSpec(
        blocks=(
            Block(32, kernel=5, stride=HALVE),  # [32, 32, W / 2]
            Block(64, stride=HALVE),  # [64, 16, W / 4]
            Block(64, residual=True),
            Block(128, stride=HALVE_HEIGHT),  # [128, 8, W / 4]
            Block(128, residual=True),
            Block(192, stride=HALVE_HEIGHT),  # [192, 4, W / 4]
            Block(192, residual=True),
        )
    ),
    stack=StackSpec(projection=384, layers=3, cells=256, dropout=0.2, dropout_position="both"),
)
