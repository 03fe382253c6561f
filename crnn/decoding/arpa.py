"""N-gram models as ARPA text. A token is one character, or `<space>`."""

import gzip
import logging
import math
import re
import zlib
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from crnn.decoding.ngram import END, ROOT, NgramModel, start_token, token_count, unknown_token
from crnn.errors import InputError
from crnn.formats.atomic import replacing
from crnn.formats.text_files import decode_text, read_text
from crnn.text.alphabet import Alphabet

logger = logging.getLogger(__name__)

_LN_10 = math.log(10)
_CELL = re.compile(r"[^ \t\r]+")  # other white space may be a token
_NEVER = -99.0  # ARPA's log10 of 0
_UNLISTED = -10.0  # log10 for a character that the file lacks, if it has no <unk>


@dataclass
class _Section:
    """The n-grams of one order."""

    tokens: array = field(default_factory=lambda: array("i"))  # [N, order], flat
    values: array = field(default_factory=lambda: array("f"))  # [N, (log10 probability, log10 back-off)], flat


def _token_names(alphabet: Alphabet) -> list[str]:
    return ["</s>", *("<space>" if each == " " else each for each in alphabet.characters), "<unk>", "<s>"]


def write_arpa(model: NgramModel, path: Path) -> None:
    """Compressed if the name ends in .gz."""
    with replacing(path) as file:
        if path.suffix == ".gz":
            with gzip.GzipFile("", "wb", 6, file, mtime=0) as compressed:
                compressed.writelines(_arpa_sections(model))
        else:
            file.writelines(_arpa_sections(model))


def _arpa_sections(model: NgramModel) -> Iterator[bytes]:
    names, ends = _token_names(model.alphabet), model.level_ends
    counts = "".join(f"ngram {order}={count}\n" for order, count in enumerate(np.diff(ends), start=1))
    yield f"\\data\\\n{counts}".encode()
    spelt, lower_start = [""], ROOT
    for order in range(1, len(ends)):
        here = slice(ends[order - 1], ends[order])
        prefixes, tokens = np.divmod(model.keys[here], len(names))
        pairs = zip((prefixes - lower_start).tolist(), tokens.tolist(), strict=True)
        spelt, lower_start = [f"{spelt[prefix]} {names[token]}".lstrip(" ") for prefix, token in pairs], here.start
        log_probs = (model.log_probs[here] / _LN_10).tolist()
        if order == 1:
            log_probs[start_token(model.alphabet)] = _NEVER
        backoffs = [f"\t{value:.7g}" for value in (model.backoffs[here] / _LN_10).tolist()] or [""] * len(spelt)
        rows = "".join(map("{:.7g}\t{}{}\n".format, log_probs, spelt, backoffs))
        yield f"\n\\{order}-grams:\n{rows}".encode()
    yield b"\n\\end\\\n"


def read_arpa(path: Path, alphabet: Alphabet) -> NgramModel:
    """N-grams with characters outside `alphabet` are left out; characters that the file lacks score as <unk>."""
    token_of = {name: token for token, name in enumerate(_token_names(alphabet))}
    token_of["<UNK>"] = unknown_token(alphabet)
    sections, foreign = _parsed(path, token_of)
    _check_fit(path, alphabet, set(sections[0].tokens), foreign)
    _add_missing_unigrams(sections[0], alphabet)

    stride = token_count(alphabet)
    keys, values = np.array([-1], dtype=np.int64), np.zeros((1, 2), dtype=np.float32)
    suffixes = np.array([ROOT], dtype=np.int32)
    for order, section in enumerate(sections, start=1):
        if not section.tokens:
            break
        tokens = np.array(section.tokens).reshape(-1, order)
        prefixes = np.full(len(tokens), ROOT)
        for column in tokens.T[:-1]:
            prefixes = _find(keys, prefixes * stride + column)
            if (prefixes < 0).any():
                raise InputError(f"{path} has a {order}-gram whose beginning is not listed. Export it without pruning.")
        new_keys, rows = np.unique(prefixes * stride + tokens[:, -1], return_index=True)
        if len(rows) < len(tokens):
            raise InputError(f"{path} lists a {order}-gram twice. Export it again.")
        states = len(keys)
        suffixes = np.append(suffixes, _longest_suffixes(new_keys, keys, suffixes, stride))
        keys = np.append(keys, new_keys)
        values = np.concatenate([values, np.array(section.values).reshape(-1, 2)[rows] * np.float32(_LN_10)])
    if not section.tokens:  # the orders above were emptied, so the last one still backs off
        states = len(keys)
    return NgramModel(alphabet, keys, values[:, 0].copy(), suffixes, values[:states, 1].copy())


def _find(keys: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Positions in `keys`, or -1."""
    positions = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where(keys[positions] == wanted, positions, -1)


def _longest_suffixes(new_keys: np.ndarray, keys: np.ndarray, suffixes: np.ndarray, stride: int) -> np.ndarray:
    """A pruned model may lack the suffix that is one token shorter."""
    contexts, tokens = np.divmod(new_keys, stride)
    found = np.where(contexts == ROOT, ROOT, -1)
    while (pending := found < 0).any():
        contexts = suffixes[contexts].astype(np.int64)
        found[pending] = _find(keys, contexts[pending] * stride + tokens[pending])
    return found.astype(np.int32)


def _rows(path: Path) -> list[str]:
    if path.suffix != ".gz":
        return read_text(path).split("\n")
    try:
        return decode_text(gzip.decompress(path.read_bytes()), path).split("\n")
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"Cannot read {path} as gzipped text ({error}). Copy it again.") from None


def _parsed(path: Path, token_of: dict[str, int]) -> tuple[list[_Section], list[str]]:
    """The sections, and the unigrams that `token_of` lacks."""
    sections: list[_Section] = []
    foreign, announced, counts = [], [], []
    for number, row in enumerate(_rows(path), start=1):
        cells = _CELL.findall(row)
        if not cells:
            continue
        if cells[0] == "\\end\\":
            break
        order = len(sections)
        if cells[0] == f"\\{order + 1}-grams:":
            sections.append(_Section())
            counts.append(0)
        elif sections:
            try:
                log_prob, backoff = float(cells[0]), float(cells[-1]) if len(cells) == order + 2 else 0.0
                if not (order < len(cells) <= order + 2 and log_prob < 1e-4 and backoff < -_NEVER):
                    raise ValueError
            except ValueError:
                raise InputError(
                    f"{path}, line {number}: expected a log10 probability, {order} tokens and perhaps a back-off "
                    f"weight, not {row[:60]!r}. The file may be damaged; a space must be written <space>."
                ) from None
            counts[-1] += 1
            tokens = [token_of.get(name, -1) for name in cells[1 : order + 1]]
            if -1 not in tokens:
                sections[-1].tokens.extend(tokens)
                sections[-1].values.extend((min(max(log_prob, _NEVER), 0), max(backoff, _NEVER)))
            elif order == 1:
                foreign.append(cells[1])
        elif match := re.fullmatch(r"ngram\d+=(\d+)", "".join(cells)):
            announced.append(int(match[1]))
    if not sections:
        raise InputError(
            f"{path} is not an ARPA file: it has no \\1-grams: section. KenLM's binary files are not read."
        )
    if counts != announced:
        raise InputError(f"{path} announces {announced} n-grams by order and holds {counts}. Copy or export it again.")
    return sections, foreign


def _check_fit(path: Path, alphabet: Alphabet, listed: set[int], foreign: list[str]) -> None:
    words = [name for name in foreign if len(name) > 1 and not re.fullmatch(r"<.+>", name)]
    lacking = "".join(character for character, label in alphabet.label_of.items() if label not in listed)
    remedy = "or let `crnn lm` estimate one from the text with --text"
    if words:
        cause = f"it has tokens such as {words[0]!r}, and crnn needs single characters. Use a character model"
    elif 2 * len(lacking) > len(alphabet.characters):
        cause = f"it lacks most of its characters ({lacking[:40]!r}). Use a model of the same script and case"
    elif " " in lacking:
        cause = "it has no token <space>. Rename its word separator to that"
    elif END not in listed or start_token(alphabet) not in listed:
        cause = "it lacks <s> or </s>. Use a model with both"
    else:
        if lacking:
            logger.warning("%s lacks the characters %r, which now count as unknown.", path, lacking)
        if foreign:
            logger.warning("%s: %d tokens are not in the alphabet: %s", path, len(foreign), " ".join(foreign[:30]))
        return
    raise InputError(f"{path} does not fit the model's alphabet: {cause}, {remedy}.")


def _add_missing_unigrams(unigrams: _Section, alphabet: Alphabet) -> None:
    log_prob_of = dict(zip(unigrams.tokens, unigrams.values[::2], strict=True))
    for token in range(token_count(alphabet)):
        if token not in log_prob_of:
            unigrams.tokens.append(token)
            unigrams.values.extend((log_prob_of.get(unknown_token(alphabet), _UNLISTED), 0.0))
