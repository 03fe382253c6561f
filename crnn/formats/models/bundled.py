"""The trained models that come with the package."""

from pathlib import Path

LATIN_SCRIPT = "latin-script"
LINE_FINDER = "line-finder"
_FOLDER = Path(__file__).parents[2] / "pretrained"


def bundled_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_FOLDER.glob("*.safetensors"))}
