"""Writing small data sets in users' layouts, and reading them back."""

from xml.sax.saxutils import escape, quoteattr

import numpy as np
from PIL import Image

from crnn.corpora.detection import read_corpus
from crnn.corpora.sample import DataOptions

ALTO_4 = "http://www.loc.gov/standards/alto/ns-v4#"
PAGE_2019 = "http://schema.primaresearch.org/PAGE/gts/pagecontent/2019-07-15"


def write(root, files):
    """Text, bytes or pixels by path; None stands for any line image."""
    for name, content in files.items():
        path = root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if content is None:
            content = np.tile(np.array([255, 255, 255, 0], np.uint8), (20, 30))
        if isinstance(content, np.ndarray):
            Image.fromarray(content).save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
    return root


def read(root, **options):
    return read_corpus(DataOptions(root=str(root), **options))


def texts(root, **options):
    return {sample.id: sample.text for sample in read(root, **options).samples}


def _points(points, comma):
    return " ".join(f"{round(x)}{comma}{round(y)}" for x, y in points)


def alto(lines, image="page.png", size=(400, 200), namespace=ALTO_4):
    """`lines` has (text, polygon, baseline) for each."""
    rows = ""
    for number, (text, polygon, baseline) in enumerate(lines):
        (left, top), (right, bottom) = np.min(polygon, axis=0), np.max(polygon, axis=0)
        box = f'HPOS="{left:.0f}" VPOS="{top:.0f}" WIDTH="{right - left:.0f}" HEIGHT="{bottom - top:.0f}"'
        rows += f"""<TextLine ID="l{number}" {box} BASELINE="{_points(baseline, " ")}">
            <Shape><Polygon POINTS="{_points(polygon, " ")}"/></Shape>
            {"" if text is None else f"<String CONTENT={quoteattr(text)} {box}/>"}</TextLine>"""
    return f"""<?xml version="1.0" encoding="UTF-8"?>
        <alto xmlns="{namespace}"><Description><MeasurementUnit>pixel</MeasurementUnit>
        <sourceImageInformation><fileName>{image}</fileName></sourceImageInformation></Description><!-- kept -->
        <Layout><Page ID="p" PHYSICAL_IMG_NR="1" WIDTH="{size[0]}" HEIGHT="{size[1]}"><PrintSpace>
        <TextBlock ID="b">{rows}</TextBlock></PrintSpace></Page></Layout></alto>"""


def page(lines, image="page.png", size=(400, 200), namespace=PAGE_2019):
    rows = ""
    for number, (text, polygon, baseline) in enumerate(lines):
        rows += f"""<TextLine id="l{number}"><Coords points="{_points(polygon, ",")}"/>
            <Baseline points="{_points(baseline, ",")}"/>
            {"" if text is None else f"<TextEquiv><Unicode>{escape(text)}</Unicode></TextEquiv>"}</TextLine>"""
    return f"""<?xml version="1.0" encoding="UTF-8"?>
        <PcGts xmlns="{namespace}"><Metadata><Creator>test</Creator><Created>2020-01-01T00:00:00</Created>
        <LastChange>2020-01-01T00:00:00</LastChange></Metadata><!-- kept -->
        <Page imageFilename="{image}" imageWidth="{size[0]}" imageHeight="{size[1]}">
        <TextRegion id="r"><Coords points="0,0 9,0 9,9"/>{rows}</TextRegion></Page></PcGts>"""


def level_lines(*labels):
    return [
        (text, [(10, top), (390, top), (390, top + 30), (10, top + 30)], [(10, top + 22), (390, top + 22)])
        for text, top in zip(labels, range(10, 10**6, 40), strict=False)
    ]


def sloping_page(folder, degrees):
    """The pixels of a page made of the folder's lines, and their (text, polygon, baseline). Their boxes overlap."""
    images = sorted(folder.glob("*.png"))[:4]
    sheet, lines = Image.new("L", (900, 700), 255), []
    angle = np.radians(degrees)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    for row, path in enumerate(images):
        line, top = Image.open(path), 220 + 64 * row
        sheet.paste(line, (150, top))
        right = 150 + line.width
        points = [(150, top), (right, top), (right, top + 64), (150, top + 64), (150, top + 44), (right, top + 44)]
        turned = (np.array(points) - (450, 350)) @ turn + (450, 350)
        lines.append((path.with_suffix(".gt.txt").read_text().strip(), turned[:4], turned[4:]))
    return np.asarray(sheet.rotate(degrees, Image.Resampling.BICUBIC, fillcolor=255)), lines
