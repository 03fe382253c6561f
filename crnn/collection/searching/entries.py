"""What the index keeps of one page, or of a run of line images."""

import json
import zlib
from dataclasses import dataclass

import numpy as np

from crnn.decoding.spotting import Frames

PLACES = 255  # along a line


@dataclass(frozen=True)
class Entry:
    frames: Frames
    places: np.ndarray  # [T] uint8, each frame's share of its line's length
    lengths: np.ndarray  # [lines] int32, in frames
    description: bytes  # JSON, of which only a hit's is ever parsed

    def lines(self) -> list[dict]:
        """Each with its `id`, its `text`, and `to_image`, which leads from its own unit square to the image."""
        return json.loads(self.description)

    def share_of(self, frame: int) -> float:
        return int(self.places[frame]) / PLACES

    def to_bytes(self) -> bytes:
        parts = [
            each.tobytes()
            for each in (self.lengths, self.frames.codes, self.frames.costs, self.frames.counts, self.places)
        ]
        return zlib.compress(b"".join([np.array(list(map(len, parts)), "<i4").tobytes(), *parts, self.description]))

    @classmethod
    def from_bytes(cls, content: bytes) -> "Entry":
        """Raises zlib.error for one that is damaged."""
        content, start, arrays = zlib.decompress(content), 20, []
        for size, kind in zip(np.frombuffer(content, "<i4", 5).tolist(), ("i4", "u2", "u1", "u1", "u1"), strict=True):
            arrays.append(np.frombuffer(content[start : (start := start + size)], kind))
        lengths, codes, costs, counts, places = arrays
        return cls(Frames(counts, codes, costs), places, lengths, content[start:])
