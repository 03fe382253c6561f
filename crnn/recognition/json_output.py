"""A transcription as one row of JSON Lines."""

import json
import math
import re
from typing import Any

from crnn.imaging.sources import ImageSource
from crnn.recognition.transcription import Result, TextSpan, Transcription


def json_row(result: Result) -> str:
    line, sample = result.transcription, result.sample
    image = sample.source if isinstance(sample.source, ImageSource) else None
    # The corners around a sloping line can reach over the edge of its page.
    frame = image.frame() if image and (sample.region or sample.on_page) else None
    limits = 2 * frame.size if frame else (math.inf,) * 4

    def placed(span: Transcription | TextSpan) -> dict[str, Any]:
        box = span.box and [min(edge, limit) for edge, limit in zip(span.box, limits, strict=True)]
        return {"text": span.text, "confidence": _rounded(span.confidence), "box": box}

    row = {
        "id": line.id,
        **placed(line),
        "language": line.language,
        "image": image and str(image),
        "words": [placed(word) for word in line.words],
        "characters": [placed(character) for character in line.characters],
        "alternatives": [{"text": each.text, "score": _rounded(each.score)} for each in line.alternatives],
        "rejected": bool(line.rejected),
        "error": line.error,
    }
    # Some readers end a row at these, which JSON would leave as they are.
    text = re.sub("[\x85\u2028\u2029\ud800-\udfff]", _escaped, json.dumps(row, ensure_ascii=False))
    return text + "\n"


def _escaped(match: re.Match[str]) -> str:
    return f"\\u{ord(match[0]):04x}"


def _rounded(value: float) -> float | None:
    """To six significant digits, since confidences can be tiny. JSON has no infinity."""
    return float(f"{value:.6g}") if math.isfinite(value) else None
