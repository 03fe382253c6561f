"""Sharing the cores changes no result."""

import copy
import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import torch
from pytorch_lightning import Callback
from torch import nn

import crnn.training
from crnn import Recognizer
from crnn.batching.loading import LineReader
from crnn.decoding.readings import ReadingOptions
from crnn.formats.model_file import read_model_file
from crnn.imaging.preprocessing import Preprocessing
from crnn.imaging.sources import ImageSource
from crnn.models import side_by_side as operations
from crnn.models.architecture import Block, StackSpec
from crnn.models.encoder import ConvBlock
from crnn.models.recurrent import RecurrentStack
from crnn.models.workers import shared_cores, sharing_workers, side_by_side, workers
from crnn.recognition.networks import started_log_probs
from crnn.recognition.recognizer import samples_of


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


def convolved(conv, inputs):
    with operations.shared_convolutions(conv, inputs):
        outputs = operations.convolution(inputs, conv)
    assert type(outputs.grad_fn).__name__ == "_ConvolutionBackward"
    return outputs


def test_calls_run_at_the_same_time_each_with_one_thread(threads):
    threads(3)
    together = threading.Barrier(3, timeout=60)
    with shared_cores():
        results = side_by_side([lambda at=at: (at, together.wait() >= 0, torch.get_num_threads()) for at in range(3)])
    assert results == [(0, True, 1), (1, True, 1), (2, True, 1)]


def test_the_users_number_of_threads_comes_back_also_for_new_threads(threads):
    threads(5)
    with shared_cores():
        side_by_side([int, int])
    seen = []
    thread = threading.Thread(target=lambda: seen.append(torch.get_num_threads()))
    thread.start()
    thread.join()
    assert [torch.get_num_threads(), *seen] == [5, 5]


def test_a_helpers_error_reaches_the_caller(threads):
    threads(2)
    together = threading.Barrier(2, timeout=60)

    def call():
        together.wait()
        if threading.current_thread() is not threading.main_thread():
            raise MemoryError

    with shared_cores(), pytest.raises(MemoryError):
        side_by_side([call, call])


@pytest.mark.parametrize("has_avx2_alone", [False, True])
@pytest.mark.parametrize(("lines", "workers"), [(1, 2), (3, 1), (3, 2), (6, 4)])
@pytest.mark.parametrize(
    "layer",
    [(1, 8, 5, 2, 2), (48, 8, 3, (2, 1), 1), (48, 8, 3, 1, 2, 2)],
    ids=str,
)
def test_a_convolution_has_torchs_gradients(threads, monkeypatch, layer, lines, workers, has_avx2_alone):
    threads(workers)
    monkeypatch.setattr(operations, "_HAS_AVX2_ALONE", has_avx2_alone)
    ours = nn.Conv2d(*layer).to(memory_format=torch.channels_last)
    theirs, inputs = copy.deepcopy(ours), torch.randn(lines, layer[0], 7, 19)
    with shared_cores():
        found = gradients(ours, partial(convolved, ours), inputs)
    torch.testing.assert_close(found, gradients(theirs, theirs, inputs), atol=1e-4, rtol=1e-4)


def test_a_convolution_follows_autocast(threads):
    threads(2)
    ours = nn.Conv2d(24, 8, 3)
    theirs, inputs = copy.deepcopy(ours), torch.randn(3, 24, 5, 9)
    with shared_cores():
        found = gradients(ours, torch.autocast("cpu")(partial(convolved, ours)), inputs)
    assert found[0].dtype == torch.bfloat16
    torch.testing.assert_close(found, gradients(theirs, torch.autocast("cpu")(theirs), inputs), atol=0.2, rtol=0.05)


@pytest.mark.parametrize("cell", ["lstm", "gru"])
def test_the_two_directions_have_the_gradients_of_one_graph(threads, cell):
    threads(2)
    ours = RecurrentStack(6, StackSpec(layers=2, cells=5, dropout=0.3, cell=cell))
    theirs, frames, lengths = copy.deepcopy(ours), torch.randn(9, 3, 6), torch.tensor([9, 4, 7])
    with shared_cores():
        found = gradients(ours, partial(ours, lengths=lengths), frames)
    torch.testing.assert_close(found, gradients(theirs, partial(theirs, lengths=lengths), frames))


def test_a_seed_gives_the_same_weights_again_and_nearly_the_same_on_one_core(threads, train, tmp_path):
    runs = [tmp_path / name for name in ("first", "again", "alone")]
    for run, count in zip(runs, (3, 3, 1), strict=True):
        threads(count)
        assert train("--out", run, "--trainer.max_epochs", 2).code == 0
    first, again, alone = (read_model_file(run).part("network") for run in runs)
    np.testing.assert_equal(first, again)
    np.testing.assert_allclose(first["output.weight"], alone["output.weight"], atol=1e-4)


def test_a_rank_has_only_the_cores_that_its_launcher_leaves_it(threads, micro_config, line_folder, tmp_path):
    class Launcher(Callback):
        def setup(self, *_, **__):
            threads(2)

        def on_train_batch_start(self, *_):
            seen.add((sharing_workers(), torch.get_num_threads()))

    seen = set()
    threads(4)
    settings = {"data.root": line_folder, "out": tmp_path / "run", "trainer.accelerator": "cpu"}
    crnn.training.train(crnn.training.load_config(micro_config, settings), callbacks=[Launcher()])
    assert seen == {(2, 1)} and (sharing_workers(), torch.get_num_threads()) == (1, 2)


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
    monkeypatch.setattr("crnn.recognition.torch_network._CPU_BATCH_FRAMES", 1)
    images, readings = sorted(line_folder.glob("*.png")) * 3, []
    images[6:6] = [np.full((40, 90), 255, np.uint8), line_folder / "missing.png"]
    for count in (1, 2):
        threads(count)
        recognizer = Recognizer.load(tiny_model, "cpu")
        assert (recognizer.engine.network.workers is None) == (count == 1)
        readings.append([each.transcription for each in recognizer.results(samples_of(images), ReadingOptions())])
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


def test_few_scanned_images_wait_for_busy_workers():
    too_long, waiting, go_on = np.zeros((1, 5000), np.uint8), [], threading.Event()
    images = [too_long, *(np.full((48, width), 255, np.uint8) for width in range(50, 90)), too_long]

    def samples():
        yield from samples_of(images)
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
    network.module.stack.register_forward_hook(lambda *_: ran.append(go_on.wait(60)))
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
from crnn.models.workers import shared_cores, side_by_side

recognizer = Recognizer.load(sys.argv[1], "cpu")
recognizer.engine.network.batch_pixels = 0
torch.set_num_threads(2)

def work():
    with shared_cores():
        print(side_by_side([int, str]), [line.text for line in recognizer.predict(sys.argv[2:])], flush=True)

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
