"""Print RapidOCR's readings of line images as a JSON list. Runs in RapidOCR's environment.

Its detector and its check for upside-down text are off, since each image is one upright line.
"""

import json
import sys

from rapidocr import RapidOCR


def main() -> None:
    engine = RapidOCR(params={"Global.log_level": "error"})
    results = (engine(path, use_det=False, use_cls=False) for path in sys.argv[1:])
    print(json.dumps([" ".join(result.txts or ()) for result in results]))


if __name__ == "__main__":
    main()
