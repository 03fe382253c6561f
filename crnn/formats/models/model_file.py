"""The model file: safetensors, with all that is not a tensor in one JSON header."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy

from crnn.errors import InputError
from crnn.formats.atomic import write_atomically
from crnn.formats.records import build, plain
from crnn.imaging.preprocessing import Preprocessing
from crnn.text.normalisation import TextNormalisation

FORMAT_VERSION = 2  # adds preprocessing.width_scale, which format 1 would ignore, and CUSTOM_KIND
CUSTOM_KIND = "custom"  # a user's own network, of which only the weights are stored
FINDER_KIND = "finder"
METADATA_KEY = "crnn"
MODEL_NAME = "model.safetensors"
LATIN_SCRIPT = "latin-script"
LINE_FINDER = "line-finder"
_DIGEST_KEY = "tensors_sha256"
_BUNDLED = Path(__file__).parents[2] / "pretrained"


@dataclass(frozen=True)
class Header:
    kind: str  # crnn, CUSTOM_KIND, FINDER_KIND or a baseline
    architecture: dict[str, Any]  # a network spelt out, or a baseline's settings
    alphabet: str
    preprocessing: Preprocessing
    text: TextNormalisation
    decoder: dict[str, Any] = field(default_factory=dict)  # a network's defaults, or what a baseline learned
    provenance: dict[str, Any] = field(default_factory=dict)

    def to_json(self, **facts: str) -> str:
        """`facts` are about the file. A reader that does not know them passes over them."""
        return json.dumps({"format_version": FORMAT_VERSION, **plain(self), **facts})

    @classmethod
    def from_json(cls, text: str, path: object) -> "Header":
        try:
            values = json.loads(text)
            version = int(values.pop("format_version"))
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{path} has a damaged header. Copy or export it again.") from None
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, and this crnn reads up to {FORMAT_VERSION}. Upgrade crnn."
            )
        return build(cls, values, path)


@dataclass(frozen=True)
class ModelFile:
    header: Header
    tensors: dict[str, np.ndarray]  # named PART/NAME, with parts such as network and provenance

    def part(self, name: str) -> dict[str, np.ndarray]:
        prefix = f"{name}/"
        return {key.removeprefix(prefix): array for key, array in self.tensors.items() if key.startswith(prefix)}

    def with_part(self, name: str, tensors: dict[str, np.ndarray]) -> "ModelFile":
        others = {key: array for key, array in self.tensors.items() if not key.startswith(f"{name}/")}
        return replace(self, tensors=others | {f"{name}/{key}": array for key, array in tensors.items()})

    def to_bytes(self) -> bytes:
        # safetensors writes an array's memory as it lies, which scrambles channels-last weights.
        tensors = {key: np.array(array, order="C") for key, array in self.tensors.items()}
        header = self.header.to_json(**{_DIGEST_KEY: _digest(tensors)})
        return safetensors.numpy.save(tensors, metadata={METADATA_KEY: header})

    @classmethod
    def from_bytes(cls, content: bytes, origin: object) -> "ModelFile":
        try:
            # safetensors gives the metadata of files only. It lies in the JSON after the first eight bytes.
            index = json.loads(content[8 : 8 + int.from_bytes(content[:8], "little")])
            header, tensors = index["__metadata__"][METADATA_KEY], safetensors.numpy.load(content)
        except (ValueError, KeyError, TypeError, safetensors.SafetensorError):
            raise InputError(f"{origin} is damaged, or crnn did not write it.") from None
        return _checked(header, tensors, origin)

    def save(self, path: Path) -> None:
        write_atomically(path, self.to_bytes())


def _digest(tensors: dict[str, np.ndarray]) -> str:
    digest = hashlib.sha256()
    for name in sorted(tensors):
        digest.update(name.encode() + tensors[name].tobytes())
    return digest.hexdigest()


def _checked(header: str, tensors: dict[str, np.ndarray], origin: object) -> ModelFile:
    model = ModelFile(Header.from_json(header, origin), tensors)
    if digest := json.loads(header).get(_DIGEST_KEY):
        is_damaged = digest != _digest(tensors)
    else:  # in a file from before digests, only the zeros that an interrupted copy leaves can be seen
        layers = [each for each in model.part("network").values() if each.ndim > 1 and model.header.kind != CUSTOM_KIND]
        is_damaged = not all(map(np.any, layers)) or {each.any() for each in tensors.values() if each.size} == {False}
    if is_damaged:
        raise InputError(f"{origin} is damaged: its tensors are not those that were written. Copy or export it again.")
    return model


def refuse_finder(model: ModelFile, origin: object) -> None:
    if model.header.kind == FINDER_KIND:
        raise InputError(f"{origin} finds lines, and cannot read them. Use it with `crnn read --finder`.")


def model_path(path: str | Path) -> Path:
    """The file that MODEL stands for: itself, the model of a run folder, or else the bundled model of that name."""
    name, path, bundled = str(path), Path(path).expanduser(), bundled_models()
    if name in bundled and not path.exists():
        return bundled[name]
    if path.is_dir():
        if not (path / MODEL_NAME).is_file():
            raise InputError(f"{path} holds no {MODEL_NAME}. Give a model file, or a run that has validated once.")
        return path / MODEL_NAME
    if not path.is_file():
        names = " or ".join(bundled)
        raise InputError(f"The model {path} does not exist. Give a model file, a run folder or the name {names}.")
    return path


def cited(path: str | Path) -> str:
    """A model as outputs name it: by its file or its run, without the user's folders, and by its content."""
    file = model_path(path).absolute()
    name = file.parent.name if file.name == MODEL_NAME else file.name.removesuffix(".safetensors")
    name = f"{file.parent.parent.name}/{name}" if name.isdecimal() else name
    return f"{name} (SHA-256 {hashlib.sha256(file.read_bytes()).hexdigest()[:12]})"


def read_model_file(path: str | Path) -> ModelFile:
    path = model_path(path)
    if (suffix := path.suffix.lower()) in (".ckpt", ".onnx"):
        remedy = "Turn it into one with `crnn export`" if suffix == ".ckpt" else "Use the file it came from"
        raise InputError(f"{path} is not a safetensors model file. {remedy}.")
    try:
        with safetensors.safe_open(path, framework="numpy") as stored:
            metadata = stored.metadata() or {}
            if METADATA_KEY not in metadata:
                raise InputError(f"{path} is a safetensors file, but not one that crnn wrote.")
            Header.from_json(metadata[METADATA_KEY], path)  # a later format may have tensors that cannot be read
            return _checked(metadata[METADATA_KEY], {key: stored.get_tensor(key) for key in stored.keys()}, path)  # noqa: SIM118
    except (safetensors.SafetensorError, OSError) as error:
        raise InputError(f"{path} is truncated or not a crnn model file ({error}). Copy or export it again.") from None


def bundled_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_BUNDLED.glob("*.safetensors"))}
