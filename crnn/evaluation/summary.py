"""What a result records beside its rates, and how it is printed."""

import platform
import sys
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import crnn
from crnn.evaluation.conventions import Scoring
from crnn.evaluation.resampling import PERMUTATIONS, RESAMPLES, SEED
from crnn.evaluation.scores import Comparison
from crnn.text.normalisation import TextNormalisation

Summary = Mapping[str, Any]

RATE_NAMES = {"cer": "CER", "wer": "WER", "f1": "F1", "precision": "precision", "recall": "recall"}


def conditions(split: str, scoring: Scoring, normalisation: TextNormalisation, libraries: Sequence[str] = ()) -> dict:
    """All that it takes to get the same figures again. `libraries` are those that the recogniser ran on."""
    versions = {"crnn": crnn.__version__, "python": platform.python_version(), "unicode": unicodedata.unidata_version}
    versions |= {name: str(sys.modules[name].__version__) for name in ("numpy", "rapidfuzz", *libraries)}
    resampling = {"resamples": RESAMPLES, "permutations": PERMUTATIONS, "seed": SEED}
    return {"split": split, "scoring": asdict(scoring) | asdict(normalisation) | resampling, "versions": versions}


def scoring_phrase(settings: Summary) -> str:
    phrases = {
        "words split at white space": settings["tokenisation"] == "whitespace",
        "punctuation marks as words": settings["tokenisation"] == "punctuation",
        "case ignored": settings["ignore_case"],
        "punctuation ignored": settings["ignore_punctuation"],
        "a-z and 0-9 only": settings["reduced_alphabet"],
        settings["form"]: True,
    }
    return ", ".join(phrase for phrase, applies in phrases.items() if applies)


def decoder_phrase(decoder: Summary) -> str:
    details = ", ".join(f"{key} {value}" for key, value in decoder.items() if key != "name" and value is not None)
    return decoder["name"] + (f" ({details})" if details else "")


def p_phrase(p: float) -> str:
    return "p < 0.0001" if p < 1e-4 else f"p = {p:.4f}"


def rate_rows(summary: Summary) -> list[str]:
    rows = []
    for rate, prefix, unit in (("cer", "", "characters"), ("wer", "word_", "words")):
        low, high = summary[f"{rate}_interval"]
        substituted, inserted, deleted = (
            summary[prefix + kind] for kind in ("substitutions", "insertions", "deletions")
        )
        rows.append(
            f"{rate.upper()} {summary[rate]:.2%} (95% interval {low:.2%} to {high:.2%}): "
            f"{substituted:,} substituted, {inserted:,} inserted, {deleted:,} deleted of {summary[unit]:,} {unit}"
        )
    if top_k := summary.get("top_k"):
        rows.append("Right within the best " + ", ".join(f"{k}: {share:.2%}" for k, share in top_k.items()))
    if rejection := summary.get("rejection"):
        row = f"Rejected {rejection['lines']:,} lines ({rejection['share']:.2%})"
        if rejection["accepted_cer"] is not None:
            row += f"; the others have CER {rejection['accepted_cer']:.2%} and WER {rejection['accepted_wer']:.2%}"
        rows.append(row)
    return rows


def comparison_rows(comparison: Comparison) -> list[str]:
    values, rows = comparison.to_dict(), []
    for rate in ("cer", "wer"):
        low, high = values[f"{rate}_difference_interval"]
        rows.append(
            f"{rate.upper()} {100 * values[f'{rate}_difference']:+.2f} points "
            f"(95% interval {100 * low:+.2f} to {100 * high:+.2f}), {p_phrase(values[f'p_{rate}'])}"
        )
    return rows


def conditions_row(summary: Summary) -> str:
    decoder = f"; decoder: {decoder_phrase(summary['decoder'])}" if summary.get("decoder") else ""
    count = f"{summary['lines']:,} {summary.get('unit', 'lines')}"
    return f"{count}; split: {summary['split']}{decoder}; {scoring_phrase(summary['scoring'])}"


def rates_phrase(rates: Mapping[str, Any]) -> str:
    """Those of a recogniser or of a line finder that `rates` has."""
    return "  ".join(f"{name} {rates[key]:.2%}" for key, name in RATE_NAMES.items() if key in rates)
