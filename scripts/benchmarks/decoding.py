"""Measure the decoders on a trained network and its data, and print Markdown tables.

gains: test error rates with a language model, lexicons and test-side augmentation.
speed: beam search beside pyctcdecode and flashlight-text, and the ARPA file's scores beside KenLM's.
scale: time and memory for ten million characters of text, and the time to load a long word list.

The model with its language model is built in WORK, or reused from there. Exits with 1 if a target is missed.
"""

import argparse
import json
import math
import random
import sys
import time
from collections.abc import Callable, Sequence
from operator import itemgetter
from pathlib import Path

import numpy as np

from crnn import InputError, Recognizer, cli
from crnn.batching.loading import load_lines
from crnn.corpora.sample import Corpus
from crnn.corpora.splits.provenance import read_corpus_for
from crnn.decoding.alignment import align
from crnn.decoding.decoder import Decoder, DecoderSettings
from crnn.decoding.ngram import NgramModel
from crnn.decoding.readings import ReadingOptions
from crnn.evaluation import compare, score
from crnn.imaging.lines import PreparedLine
from crnn.recognition.analysis.evaluating import evaluate
from crnn.recognition.engines.ctc import LM_PART
from crnn.text.alphabet import Alphabet
from scripts.measuring import answer_of_peer, cost_of_command, fastest, head, row

COPIES = 4
ROUNDS = 5  # each with new decoders, whose caches are empty
PUNCTUATION = "!\"#&'()*+,-./:;?£"


def verdict(target: str, met: bool) -> bool:
    print(f"\n{target}: {'met' if met else 'MISSED'}\n")
    return met


def gains(recognizer: Recognizer, corpus: Corpus, arguments: argparse.Namespace) -> bool:
    of_words = recognizer.model.header.provenance["data"]["level"] == "words"

    def vocabulary(*splits: str) -> tuple[str, ...] | None:
        texts = [sample.text or "" for split in splits for sample in corpus.split(split)]
        words = [word.strip(PUNCTUATION) for text in texts for word in text.split()]
        return recognizer.lexicon_entries(texts if of_words else words)

    known, closed = vocabulary("train"), vocabulary("train", arguments.split)
    systems = {
        "Best path": ReadingOptions(decoder="best_path"),
        "Prefix search": ReadingOptions(decoder="prefix_search"),
        "Beam": ReadingOptions(lm_weight=0),
        "Beam, 6-gram": ReadingOptions(),
        "Lexicon of the training words": ReadingOptions(lexicon=known, lm_weight=0),
        f"Lexicon with the {arguments.split} words too": ReadingOptions(lexicon=closed, lm_weight=0),
        "The same, 6-gram": ReadingOptions(lexicon=closed),
        f"Best path, `--tta {COPIES}`": ReadingOptions(decoder="best_path", tta=COPIES),
        f"Beam, 6-gram, `--tta {COPIES}`": ReadingOptions(tta=COPIES),
    }
    head("Decoding", "CER %", "WER %", "CER against best path", "p")
    scores = {}
    for name, options in systems.items():
        scores[name] = ours = evaluate(recognizer, corpus.split(arguments.split), options, arguments.split).score
        plain = scores["Best path"]
        change = (
            ("", "") if ours is plain else (f"{ours.cer / plain.cer - 1:+.1%}", f"{compare(plain, ours).p_cer:.1g}")
        )
        row(name, f"{100 * ours.cer:.2f}", f"{100 * ours.wer:.2f}", *change)
    met = scores["Beam, 6-gram"].cer <= 0.85 * scores["Best path"].cer
    return of_words or verdict("The 6-gram lowers the CER by 15 %", met)


def timed(work: Callable[[], list[str]]) -> dict:
    seconds, texts = fastest(work, 1)
    return {"texts": texts, "seconds": seconds}


def speed(recognizer: Recognizer, corpus: Corpus, arguments: argparse.Namespace) -> bool:
    header = recognizer.model.header
    alphabet, settings = Alphabet(header.alphabet), DecoderSettings(**header.decoder)
    lm = NgramModel.from_tensors(recognizer.model.part(LM_PART), alphabet)
    samples = corpus.split(arguments.split)
    references = [header.text.apply(sample.text or "") for sample in samples]
    lines = [line.pixels for line in load_lines(samples, header.preprocessing) if isinstance(line, PreparedLine)]
    if len(lines) < len(samples):
        raise InputError("Some lines cannot be read. `crnn inspect` names them.")
    outputs = recognizer.frames(lines)

    def decode(aligned: bool) -> list[str]:
        decoder, texts = Decoder(alphabet, settings, lm), []
        for log_probs in outputs:
            labels = decoder.decode(log_probs)[0].labels
            texts.append(alphabet.decode(labels))
            if aligned:
                align(log_probs, labels)
        return texts

    np.savez(arguments.work / "log_probs.npz", *outputs)
    task = {"alphabet": header.alphabet, "references": references, **header.decoder}
    (arguments.work / "task.json").write_text(json.dumps(task))
    rounds = []
    for _ in range(ROUNDS):  # in turns, so that a busy spell of the machine hits all alike
        answer = answer_of_peer(arguments.peers, "decode", arguments.work)
        own = {"crnn": timed(lambda: decode(False)), "crnn, with alignment": timed(lambda: decode(True))}
        rounds.append(own | answer["decoders"])
    results = {name: min((each[name] for each in rounds), key=itemgetter("seconds")) for name in rounds[0]}

    print(f"{len(outputs)} lines of {np.mean([len(each) for each in outputs]):.0f} frames on average\n")
    head("Decoder", "Lines/s", "CER %")
    for name, result in results.items():
        result["cer"] = score(references, [header.text.apply(text) for text in result["texts"]]).cer
        row(name, f"{len(outputs) / result['seconds']:.0f}", f"{100 * result['cer']:.2f}")
    ours, theirs = results["crnn"], results["pyctcdecode"]
    ratio = theirs["seconds"] / ours["seconds"]
    fast = verdict(f"3 times pyctcdecode at no worse CER ({ratio:.1f})", ratio >= 3 and ours["cer"] <= theirs["cer"])
    gap = np.abs(np.array([lm.log_prob(text) for text in references]) / math.log(10) - answer["kenlm_log10"]).max()
    return verdict(f"KenLM scores each line alike (largest difference in log10: {gap:.1g})", gap < 1e-3) and fast


def scale(recognizer: Recognizer, corpus: Corpus, arguments: argparse.Namespace) -> bool:
    start = time.perf_counter()
    entries = recognizer.lexicon_entries(arguments.words) or ()
    recognizer.decoder_settings(ReadingOptions(lexicon=entries))
    print(f"A lexicon of {len(entries):,} entries loads in {time.perf_counter() - start:.1f} s")

    # Words drawn evenly give more distinct n-grams than prose does.
    rng = random.Random(0)
    text = "\n".join(" ".join(rng.choices(entries, k=8)) for _ in range(700_000))[:10_000_000]
    text_file, out = arguments.work / "ten_million.txt", arguments.work / "ten_million.safetensors"
    text_file.write_text(text, encoding="utf-8")
    out.unlink(missing_ok=True)
    cost = cost_of_command("lm", arguments.model, arguments.data, "--text", text_file, "--out", out)
    size_mb = out.stat().st_size / 1e6
    print(f"`crnn lm` on {len(text):,} characters: {cost.seconds:.0f} s, {cost.peak_gb:.2f} GB, {size_mb:.0f} MB")
    return verdict("Two minutes and 2 GB", cost.seconds <= 120 and cost.peak_gb <= 2)


def main(argv: Sequence[str] | None = None) -> int:
    parts = {"gains": gains, "speed": speed, "scale": scale}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("model", metavar="MODEL", help="a network without a language model")
    parser.add_argument("data", metavar="DATA", help="the corpus that it was trained on")
    parser.add_argument("work", type=Path, metavar="WORK", help="a scratch folder for this model")
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--split", choices=("valid", "test"), default="test")
    parser.add_argument("--peers", metavar="PYTHON", help="for speed: a Python that has the three peers")
    parser.add_argument("--words", type=Path, metavar="FILE", help="for scale: a list of about 100,000 words")
    arguments = parser.parse_args(argv)
    for part, option in (("speed", "peers"), ("scale", "words")):
        if part in arguments.parts and getattr(arguments, option) is None:
            parser.error(f"{part} needs --{option}")

    with_lm, arpa = arguments.work / "with_lm.safetensors", arguments.work / "lm.arpa"
    build = ["lm", arguments.model, arguments.data, "--out", str(with_lm), "--write_arpa", str(arpa)]
    if not with_lm.exists() and (code := cli.main(build)):
        return code
    try:
        recognizer = Recognizer.load(with_lm)
        corpus = read_corpus_for(recognizer.model, arguments.data, {})
        met = [parts[part](recognizer, corpus, arguments) for part in arguments.parts]
    except InputError as error:
        parser.error(str(error))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
