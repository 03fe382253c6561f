"""Correct a folder's lines in the browser, train on them, and search and download the result.

Prints the address of the page, which only this machine can reach. Ctrl-C ends it; every change is saved by then.
"""

import logging
import secrets
import signal
import tempfile
import threading
import webbrowser
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from crnn.cli.options.arguments import Parser
from crnn.errors import InputError
from crnn.formats.models.model_file import LATIN_SCRIPT

logger = logging.getLogger(__name__)

_THREADS = 12  # a browser opens six connections, and some wait for a model


def main(arguments: Sequence[str]) -> int:
    parser = Parser("correct", __doc__)
    add = parser.add_argument
    add("folder", metavar="FOLDER", help="scans and PDFs, with ALTO or PAGE files or without; or images of lines")
    add(
        "--model",
        help=f"to read with and to train from (default: {LATIN_SCRIPT}, and for reading the latest trained here)",
    )
    parser.add_network()
    add("--port", type=int, default=0, metavar="N", help="default: any that is free")
    add("--no_browser", action="store_true", help="only print the address")
    parser.add_device()
    parsed = parser.parse(arguments)
    if not 0 <= parsed.port < 2**16:
        parser.error(f"--port must be from 0 to 65535, not {parsed.port}")

    from waitress.server import create_server

    from crnn.workbench.errands import Errands
    from crnn.workbench.folder import Folder
    from crnn.workbench.model import Model
    from crnn.workbench.server import new_app
    from crnn.workbench.teaching import Teaching, latest_run

    path, token = Path(parsed.folder).expanduser(), secrets.token_urlsafe(16)
    model = Model(parsed.model or latest_run(path) or LATIN_SCRIPT, parsed.device, parsed.network)
    folder = Folder(path, model)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory(prefix="crnn-", ignore_cleanup_errors=True) as scratch:
        teaching, errands = (
            Teaching(folder, parsed.model or LATIN_SCRIPT, Path(scratch)),
            Errands(folder, Path(scratch)),
        )
        try:
            server = create_server(
                new_app(folder, teaching, errands, token), host="127.0.0.1", port=parsed.port, threads=_THREADS
            )
        except OSError as error:
            raise InputError(
                f"Cannot listen on the port {parsed.port}: {error.strerror}. Choose another --port."
            ) from None
        print(address := f"http://127.0.0.1:{server.effective_port}/{token}/", flush=True)
        logger.info("Correct %s at this address. Ctrl-C ends it.", path)
        threading.Thread(target=model.prepare, daemon=True).start()
        if not parsed.no_browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        with suppress(ValueError):  # outside the main thread
            signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            server.run()  # until Ctrl-C
        finally:
            teaching.stop()
            errands.stop()
    return 0
