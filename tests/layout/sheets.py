"""Rendered pages whose lines are known."""

import random
from dataclasses import dataclass

import numpy as np
from matplotlib import get_data_path
from PIL import Image, ImageDraw, ImageFont

from crnn.corpora.published.synthetic import random_text
from crnn.layout.extents import LineExtent

FONT, SIZE_PX = f"{get_data_path()}/fonts/ttf/DejaVuSerif-Italic.ttf", 30


@dataclass
class Sheet:
    image: Image.Image
    texts: list[str]  # column by column
    baselines: list[np.ndarray]

    def save_with_alto(self, stem):
        self.image.save(stem.with_suffix(".png"))
        lines = "".join(
            f'<TextLine ID="l{at}" BASELINE="{left} {y} {right} {y}" HPOS="{left}" VPOS="{y - SIZE_PX}" '
            f'WIDTH="{right - left}" HEIGHT="{SIZE_PX + 10}"><String CONTENT="{text}"/></TextLine>'
            for at, (text, ((left, y), (right, _))) in enumerate(zip(self.texts, self.baselines, strict=True))
        )
        stem.with_suffix(".xml").write_text(
            '<alto xmlns="http://www.loc.gov/standards/alto/ns-v4#"><Description><MeasurementUnit>pixel'
            f'</MeasurementUnit></Description><Layout><Page WIDTH="{self.image.width}" HEIGHT="{self.image.height}">'
            f"<PrintSpace><TextBlock>{lines}</TextBlock></PrintSpace></Page></Layout></alto>"
        )


def sheet(seed=0, columns=1, rows=6, texts=None):
    rng, font = random.Random(seed), ImageFont.truetype(FONT, SIZE_PX)
    texts = texts or [random_text(rng, 5) for _ in range(columns * rows)]
    rows, width = len(texts) // columns, round(max(map(font.getlength, texts))) + 90
    image, baselines = Image.new("L", (60 + columns * width, 130 + 48 * rows), 235), []
    for at, text in enumerate(texts):
        x, y = 70 + at // rows * width, 100 + at % rows * 48
        ImageDraw.Draw(image).text((x, y), text, font=font, fill=30, anchor="ls")
        baselines.append(np.array([[x, y], [x + round(font.getlength(text)), y]]))
    return Sheet(image, texts, baselines)


def extent(left, right, y, slope=0.0, height=20):
    x = np.linspace(left, right, 12)
    return LineExtent(np.stack([x, y + slope * (x - left)], axis=1), np.tile([0.75 * height, 0.25 * height], (12, 1)))
