"""Write a model file or an ONNX file, from a model file, a run folder or a training checkpoint."""

import logging
from collections.abc import Sequence
from pathlib import Path

from crnn.cli.options.arguments import Parser
from crnn.errors import InputError

logger = logging.getLogger(__name__)


def main(arguments: Sequence[str]) -> int:
    parser = Parser("export", __doc__)
    parser.add_argument("model", metavar="MODEL", help="a model file, a run folder, a .ckpt file, or latin-script")
    parser.add_network()
    parser.add_argument("--format", choices=("safetensors", "onnx"), help="default: by the suffix of --out")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="a new file")
    parser.add_argument("--int8", action="store_true", help="ONNX with 8-bit LSTM and linear layers")
    parsed = parser.parse(arguments)

    from crnn.formats.models.model_file import FINDER_KIND, model_path, read_model_file
    from crnn.formats.new_files import refuse_unusable, write_new

    # Models are told apart by their suffix when they are loaded.
    suffix = parsed.out.suffix.lower()
    as_onnx = suffix == ".onnx"
    if suffix == ".ckpt" or (parsed.format and as_onnx != (parsed.format == "onnx")):
        raise InputError(f"{parsed.out} has the wrong suffix. Let it end in .{parsed.format or 'safetensors'}.")
    if parsed.int8 and not as_onnx:
        raise InputError("--int8 is for ONNX files. Let --out end in .onnx.")
    refuse_unusable(parsed.out)

    source = model_path(parsed.model)
    if source.suffix.lower() == ".ckpt":
        from crnn.training.loop.checkpoints import model_in_checkpoint

        model = model_in_checkpoint(source)
    else:
        model = read_model_file(source)
    if as_onnx and model.header.kind == FINDER_KIND:
        from crnn.layout.onnx_export import finder_onnx_bytes

        if parsed.int8:
            raise InputError("--int8 is for recognisers, since a line finder has only convolutions. Remove it.")
        content = finder_onnx_bytes(model, source)
    elif as_onnx:
        from crnn.recognition.engines.onnx_export import onnx_bytes

        content = onnx_bytes(model, source, parsed.int8, parsed.network)
    else:
        content = model.to_bytes()
    write_new(parsed.out, content)
    logger.info("Wrote %s (%.1f MB)%s.", parsed.out, len(content) / 1e6, ", checked against torch" * as_onnx)
    return 0
