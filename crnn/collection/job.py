"""One run of `read`: which pages it must read, and which files it may write."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from itertools import islice
from pathlib import Path

from crnn.collection.journal import Journal, key_of
from crnn.collection.outputs import Output, is_one_file, planned_outputs, write_output
from crnn.collection.page_store import PageStore
from crnn.collection.tally import Tally
from crnn.corpora.scans import named_scans
from crnn.errors import InputError
from crnn.formats.new_files import held, refuse_unusable
from crnn.formats.pages.page import Page
from crnn.progress import with_time_left

logger = logging.getLogger(__name__)


class ReadingJob:
    def __init__(
        self,
        roots: Sequence[Path],
        form: str,
        out: Path | None,
        resume: bool,
        part: tuple[int, int] | None,
        headings: bool,
    ) -> None:
        """It refuses a clash at once, before any model is loaded."""
        self._form, self._out, self._resume, self._part, self._headings = form, out, resume, part, headings
        self.journal = journal = Journal(out, not is_one_file(out), resume) if out else None
        # The output may lie among the scans.
        files, self.problems = named_scans(
            roots, lambda path: not (journal and (resume or part) and journal.has_written(path))
        )
        outputs = planned_outputs(files, form, out)
        self.scans = [scan for output in outputs for scan in output.scans]
        number, count = part or (1, 1)
        self._share = set(self.scans[(number - 1) * len(self.scans) // count : number * len(self.scans) // count])
        self._outputs = [output for output in outputs if not self._share.isdisjoint(output.scans)]
        self._needs_joining = False
        for path in () if resume else (path for output in self._outputs for path in output.paths):
            try:
                refuse_unusable(path)
            except InputError as error:
                raise InputError(f"{error}{' If crnn has written it, --resume goes on.' * path.is_file()}") from None

    def run(self, store: PageStore) -> Tally:
        tally = Tally()
        waiting = [output for output in self._outputs if not self._resume or self._is_due(output, store, tally)]
        scans = [scan for output in waiting for scan in output.scans if scan in self._share]
        has_records = self._resume or bool(self.journal and self.journal.folder.exists())

        def pages() -> Iterator[Page]:
            for scan in with_time_left(scans, "pages", lambda scan: not (has_records and store.has(scan))):
                page, is_new = store.page(scan)
                tally.add(str(scan.source), page, is_new)
                yield page

        remaining = pages()
        try:
            for output in waiting:
                own = Output(output.path, [scan for scan in output.scans if scan in self._share], output.image_stem)
                if own == output or output.path is None:
                    self._write(own, islice(remaining, len(own.scans)), store, tally)
                else:
                    self._needs_joining = True
                    for _ in own.scans:
                        next(remaining)
            next(remaining, None)  # ends the progress bar
        except (KeyboardInterrupt, InputError, OSError):
            if self.journal and tally.pages:
                logger.warning("Stopped. The finished pages are kept: give the same command with --resume to go on.")
            raise
        if self.journal and not self._part:
            self.journal.close()
        return tally

    def outcome(self, tally: Tally) -> str:
        earlier = tally.recalled + tally.kept
        counts = f"Pages: {tally.pages:,}. Lines: {tally.lines:,}."
        counts += f" Read now: {tally.pages - tally.recalled:,}. Read before: {earlier:,}." if earlier else ""
        if self._needs_joining:
            return f"This part is read. {counts} Once all are, --resume without --part writes {self._out}."
        return f"Wrote {self._out}. {counts}" if tally.pages else f"{self._out} lacks nothing."

    def _made_from(self, output: Output, store: PageStore) -> str:
        return key_of(self._form, self._headings, [(str(scan), store.key(scan)) for scan in output.scans])

    def _is_due(self, output: Output, store: PageStore, tally: Tally) -> bool:
        """A file that someone has changed is never written again."""
        assert self.journal and output.path
        standing = self.journal.standing(output.path, self._made_from(output, store))
        if standing in ("edited", "foreign"):
            cause = "has been changed since it was written" if standing == "edited" else "is not on crnn's record"
            if output.path == self._out:
                raise InputError(f"{output.path} {cause}, and will not be overwritten. Choose another --out.")
            logger.warning("%s %s, so it is kept as it is. Remove it to read its scan again.", output.path, cause)
        elif standing == "stale":
            logger.info("%s is from other scans, or another model or option, and is written again.", output.path)
        is_due = standing in ("missing", "stale")
        tally.kept += 0 if is_due else len(output.scans)
        return is_due

    def _write(self, output: Output, pages: Iterator[Page], store: PageStore, tally: Tally) -> None:
        failed_before = len(tally.failed)

        def made_from() -> str:
            """A file that lacks a page is never current, so that the page is tried again."""
            return self._made_from(output, store) if len(tally.failed) == failed_before else ""

        def write(path: Path, make: Callable[[Path], object]) -> None:
            assert self.journal
            self.journal.write(path, made_from, make)

        # It is held before its pages are read, so that a second run stops at once.
        with held(output.path) if output.path else nullcontext():
            if output.path and not self._resume:
                refuse_unusable(output.path)  # another may have finished meanwhile
            write_output(output, pages, self._form, write, self._headings)
