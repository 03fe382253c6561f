"""The same as `crnn train`."""

import sys

from crnn.cli import run

if __name__ == "__main__":
    run(["train", *sys.argv[1:]])
