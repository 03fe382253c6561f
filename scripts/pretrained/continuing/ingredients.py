"""What further training may add to the first one's sources, each made when a config first asks for it."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from crnn.corpora.source_settings import Source
from crnn.formats.models.model_file import read_model_file
from crnn.formats.records import plain
from crnn.training import load_config
from scripts.pretrained.continuing import csafe
from scripts.pretrained.continuing.recutting import recut
from scripts.pretrained.continuing.sentences import Sentences
from scripts.pretrained.continuing.suriano import align_suriano
from scripts.pretrained.gathering import gather
from scripts.pretrained.latin_script import (
    ENGLISH,
    GENERATED,
    config_of,
    generate,
    list_wrong_labels,
    prepared,
    written_lines,
)
from scripts.pretrained.rendering import is_rendered, render
from scripts.pretrained.splicing import Splicer
from scripts.pretrained.texts import random_line

FIRST_MODEL = "latin-script.safetensors"
TABLE = "continuing/corpora.tsv"
_SURIANO_WEIGHT, _CSAFE_WEIGHT, _CSAFE_LINES = 4, 12, 30_000
_FEWEST_LETTERS = 150  # most of csafe's writers have one page
_MASKING = 0.15
_RECUT = ("copiste", "poilus", "cremma-mss-19")


@dataclass(frozen=True)
class Material:
    work: Path
    start: Path  # the model that aligns, proofreads and finds the letters
    share: float  # of the first training's numbers of generated lines

    def settings(self, ingredients: Collection[str], validation: Path | None) -> dict[str, Any]:
        """What they change in the config latin_script."""
        gather("corpora.tsv", self.work / "corpora")
        list_wrong_labels(self.work, self.start)
        # The network keeps its size, so it learns no further character.
        unknown = f"[^{re.escape(read_model_file(self.start).header.alphabet)}]"
        sources = [
            replace(each, skip="|".join(filter(None, (each.skip, unknown)))) if each.weight else each
            for each in self._sources(ingredients, validation)
        ]
        masking = _MASKING * ("masking" in ingredients)
        return {"init": self.start, "data.sources": plain(sources), "augmentation.masking": masking}

    def _sources(self, ingredients: Collection[str], validation: Path | None) -> Iterator[Source]:
        texts = "sentences" if "sentences" in ingredients else "words"
        compose = Sentences(self.work / "texts") if texts == "sentences" else random_line
        for source in config_of(self.work, validation, {}).data.sources:
            if source.name in GENERATED:
                count = round(self.share * GENERATED[source.name][1])
                folder = self.work / "corpora" / f"{source.name}-{count}-{texts}"
                generate(self.work, self.start, source.name, folder, count, compose)
                yield replace(source, root=folder.name)
            elif source.name in _RECUT and "finder" in ingredients:
                yield from (replace(each, weight=source.weight / 2) for each in (source, self._recut(source)))
            else:
                yield source
        if "suriano" in ingredients:
            yield self._suriano()
        if "csafe" in ingredients:
            count = round(self.share * _CSAFE_LINES)
            if not is_rendered(folder := self.work / "corpora" / f"spliced-csafe-{count}-{texts}", count):
                render(folder, ENGLISH, count, self._csafe_splicer().written, compose=compose)
            yield Source(folder.name, name="spliced-csafe", weight=_CSAFE_WEIGHT, train_on_all=True)

    def _recut(self, source: Source) -> Source:
        if not (folder := self.work / "corpora" / f"{source.name}-recut").exists():
            lines = prepared(self.work, source)
            recut((lines.samples[at] for at in lines.train), folder)
        return replace(source, root=folder.name, name=folder.name, skip_ids=None)

    def _suriano(self) -> Source:
        if not (folder := self.work / "corpora" / "suriano-aligned").exists():
            gather(TABLE, folder.parent, ["suriano"])
            align_suriano(folder.with_name("suriano"), self.start, folder)
        real = load_config("latin_script").data.sources[0]  # for its conventions
        return replace(real, root=folder.name, name="suriano", weight=_SURIANO_WEIGHT, hand=None, skip_ids=None)

    def _csafe_splicer(self) -> Splicer:
        """The lines themselves are not trained on, since a network would learn their two texts by heart."""
        if not (folder := self.work / "corpora" / "csafe-aligned").exists():
            gather(TABLE, folder.parent, csafe.SOURCES)
            csafe.align_csafe(folder.parent, self.start, folder)
        lines = written_lines(self.work, self.start, Source(folder.name, hand=csafe.HAND, train_on_all=True))
        return Splicer([line for line in lines if line.proof.is_read_well], _FEWEST_LETTERS)
