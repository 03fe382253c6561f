"""Reading on several cores changes no result."""

import copy
import os
import pickle
import re
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from pytorch_lightning import Callback

import crnn.training
from crnn import Recognizer
from crnn.batching.cache import LineCache
from crnn.batching.loading import LineReader
from crnn.decoding.readings import ReadingOptions
from crnn.formats.models.model_file import read_model_file
from crnn.imaging.preprocessing import Preprocessing
from crnn.imaging.sources import ImageSource
from crnn.models.architecture import Block
from crnn.models.encoder import ConvBlock
from crnn.models.workers import workers
from crnn.recognition.engines.networks import started_log_probs
from crnn.recognition.recognizer import samples_of_images


@pytest.fixture
def threads():
    before = torch.get_num_threads()
    yield torch.set_num_threads
    torch.set_num_threads(before)


def gradients(module, run, inputs):
    inputs = inputs.clone().requires_grad_()
    torch.manual_seed(1)
    outputs = run(inputs)
    for _ in range(2):  # as a user's callback may
        (outputs * torch.randn(outputs.shape)).sum().backward(retain_graph=True)
    return [outputs, inputs.grad, *(each.grad for each in module.parameters())]


def test_the_users_number_of_threads_comes_back_also_for_new_threads(threads):
    threads(5)
    assert set(workers().map(lambda _: torch.get_num_threads(), range(8))) == {1}
    seen = []
    thread = threading.Thread(target=lambda: seen.append(torch.get_num_threads()))
    thread.start()
    thread.join()
    assert [torch.get_num_threads(), *seen] == [5, 5]


def test_a_seed_gives_the_same_weights_again_and_nearly_the_same_on_one_core(threads, train, tmp_path):
    runs = [tmp_path / name for name in ("first", "again", "alone")]
    for run, count in zip(runs, (3, 3, 1), strict=True):
        threads(count)
        assert train("--out", run, "--trainer.max_epochs", 2).code == 0
    first, again, alone = (read_model_file(run).part("network") for run in runs)
    np.testing.assert_equal(first, again)
    np.testing.assert_allclose(first["output.weight"], alone["output.weight"], atol=1e-4)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere torch has another OpenMP")
def test_a_command_s_threads_spin_only_briefly(tiny_model, line_folder):
    command = [sys.executable, "-m", "crnn", "predict", tiny_model, line_folder / "00.png"]
    done = subprocess.run(command, env=os.environ | {"OMP_DISPLAY_ENV": "VERBOSE"}, capture_output=True, text=True)
    assert set(re.findall(r"GOMP_SPINCOUNT = '(\d+)'", done.stderr)) == {"200"}


def test_the_line_cache_is_the_same_from_several_threads(monkeypatch, line_folder, tmp_path):
    (line_folder / "03.png").write_bytes(b"")
    samples, files, builders = list(samples_of_images(sorted(line_folder.glob("*.png")) * 3)), [], set()
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr("crnn.batching.cache.room_in", lambda _: builders.add(threading.current_thread()) or 1)
    for cores in (1, 3):
        builders.clear()
        monkeypatch.setattr("crnn.cores.job_cores", lambda cores=cores: cores)
        monkeypatch.setenv("CRNN_CACHE_DIR", str(tmp_path / str(cores)))
        cache = LineCache(samples, Preprocessing())
        assert (list(cache.failures), threading.main_thread() in builders) == ([3, 11, 19], cores == 1)
        files.append(cache.path.read_bytes())
    assert files[0] == files[1]


@pytest.mark.cuda
def test_lines_for_a_gpu_are_prepared_on_all_cores(gpu, monkeypatch, tiny_model):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr("crnn.cores.job_cores", lambda: 6)
    together = threading.Barrier(6, timeout=60)
    preparers = Recognizer.load(tiny_model, gpu).engine.network.preparers
    assert sorted(preparers.map(lambda _: together.wait(), range(6))) == list(range(6))


@pytest.mark.parametrize("activation", ["relu", "leaky_relu"])
def test_padding_is_cleared_with_the_gradients_of_a_mask(activation):
    ours = ConvBlock(4, Block(4, residual=True), activation)
    theirs, inputs, widths = copy.deepcopy(ours), torch.randn(3, 4, 5, 9), torch.tensor([9, 2, 6])

    def masked(inputs):
        inside = (torch.arange(9) < widths[:, None])[:, None, None]
        return theirs.activation((theirs.norm(theirs.conv(inputs)) + inputs) * inside)

    found = gradients(ours, lambda inputs: ours(inputs, widths)[0], inputs)
    torch.testing.assert_close(found, gradients(theirs, masked, inputs))


def test_reading_with_workers_gives_the_same_results_in_the_same_order(threads, monkeypatch, tiny_model, line_folder):
    monkeypatch.setattr("crnn.recognition.recognizer.CHUNK_LINES", 5)
    monkeypatch.setattr("crnn.recognition.engines.torch_network._CPU_BATCH_FRAMES", 1)
    images, readings = sorted(line_folder.glob("*.png")) * 3, []
    images[6:6] = [np.full((40, 90), 255, np.uint8), line_folder / "missing.png"]
    for count in (1, 2):
        threads(count)
        recognizer = Recognizer.load(tiny_model, "cpu")
        assert (recognizer.engine.network.workers is None) == (count == 1)
        readings.append(
            [each.transcription for each in recognizer.results(samples_of_images(images), ReadingOptions())]
        )
    assert len(readings[0]) == len(images) and readings[0] == readings[1]


def test_idle_workers_prepare_lines_and_only_the_caller_decodes(threads, monkeypatch, tiny_model, line_folder):
    threads(2)
    recognizer, seen = Recognizer.load(tiny_model, "cpu"), {"grey": set(), "apply": set()}
    for owner, name in ((ImageSource, "grey"), (Preprocessing, "apply")):

        def noted(*arguments, name=name, original=getattr(owner, name)):  # noqa: B008
            seen[name].add(threading.current_thread() is threading.main_thread())
            return original(*arguments)

        monkeypatch.setattr(owner, name, noted)
    recognizer.predict([line_folder / "00.png", line_folder / "01.png"])
    assert seen == {"grey": {True}, "apply": {False}}


def test_few_scanned_images_wait_for_busy_workers(monkeypatch):
    monkeypatch.setattr("crnn.cores.job_cores", lambda: 2)
    too_long, waiting, go_on = np.zeros((1, 5000), np.uint8), [], threading.Event()
    images = [too_long, *(np.full((48, width), 255, np.uint8) for width in range(50, 90)), too_long]

    def samples():
        yield from samples_of_images(images)
        waiting.append(busy._work_queue.qsize())
        go_on.set()

    with ThreadPoolExecutor(1) as busy:
        busy.submit(go_on.wait, 60)
        first, *lines, last = LineReader().prepare_all(samples(), Preprocessing(margin_px=0), busy)
    assert 0 < waiting[0] < 10
    assert [line.width_px for line in lines] == list(range(50, 90))
    assert (first.id, last.id) == ("0", "41") and "split the line" in first.reason and last.reason == first.reason


def test_work_that_nobody_waits_for_is_withdrawn(threads, tiny_model):
    threads(2)
    network, ran, go_on = Recognizer.load(tiny_model, "cpu").engine.network, [], threading.Event()
    network.batch_pixels = 0
    network.module.encode = lambda *_: ran.append(go_on.wait(60))
    started_log_probs(network, [np.zeros((network.module.height_px, 64), np.uint8)] * 20)
    go_on.set()
    both_idle = threading.Barrier(2, timeout=60)
    list(workers().map(lambda _: both_idle.wait(), range(2)))
    assert len(ran) <= 2


def test_a_recogniser_with_workers_can_be_pickled(threads, tiny_model, line_folder):
    threads(2)
    recognizer, images = Recognizer.load(tiny_model, "cpu"), [line_folder / "00.png"]
    assert pickle.loads(pickle.dumps(recognizer)).predict(images) == recognizer.predict(images)


ELSEWHERE = """
import multiprocessing, sys, threading, torch
from crnn import Recognizer

recognizer = Recognizer.load(sys.argv[1], "cpu")
recognizer.engine.network.batch_pixels = 0
torch.set_num_threads(2)

def work():
    print([line.text for line in recognizer.predict(sys.argv[2:])], flush=True)

work()
child = multiprocessing.get_context("fork").Process(target=work, daemon=True)
child.start()
child.join(60)
threading.Timer(1, work).start()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_the_work_is_also_done_in_a_fork_and_after_the_main_thread_has_ended(tiny_model, line_folder):
    command = [sys.executable, "-c", ELSEWHERE, tiny_model, line_folder / "00.png", line_folder / "01.png"]
    rows = subprocess.check_output(command, env=os.environ | {"OMP_NUM_THREADS": "1"}, timeout=200).splitlines()
    assert rows == [rows[0]] * 3


@pytest.mark.parametrize(
    ("cells", "precision", "expected"), [(8, "bf16-mixed", 2), (8, "32-true", 4), (700, "bf16-mixed", 4)]
)
def test_a_small_network_in_bfloat16_trains_on_half_of_the_threads(
    cells, precision, expected, threads, micro_config, line_folder, tmp_path
):
    class Counter(Callback):
        def on_train_epoch_start(self, *_):
            seen.append(torch.get_num_threads())
            raise RuntimeError("counted")

    seen = []
    threads(4)
    settings = {"data.root": line_folder, "out": tmp_path / "run", "model.stack.cells": cells}
    config = crnn.training.load_config(
        micro_config, settings | {"trainer.precision": precision, "trainer.accelerator": "cpu"}
    )
    with pytest.raises(RuntimeError, match="counted"):
        crnn.training.train(config, callbacks=[Counter()])
    assert (seen, torch.get_num_threads()) == ([expected], 4)
