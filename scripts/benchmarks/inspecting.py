"""Run `crnn inspect` on some pages with this checkout and with another, in turn on one core. Linux only.

Make the other with `git worktree add OTHER COMMIT`. Both run in this Python environment.
"""

import argparse
import os
from pathlib import Path

from scripts.measuring import cost_of_command, head, row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, metavar="OTHER", help="another checkout")
    parser.add_argument("pages", type=Path, metavar="PAGES", help="a folder of ALTO or PAGE files with their images")
    arguments = parser.parse_args()
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    head("Checkout", "Seconds", "Peak GB")
    for name, checkout in (("this", Path(__file__).resolve().parents[2]), ("other", arguments.other)):
        cost = cost_of_command("inspect", arguments.pages.resolve(), checkout=checkout)
        row(name, f"{cost.seconds:.0f}", f"{cost.peak_gb:.2f}")


if __name__ == "__main__":
    main()
