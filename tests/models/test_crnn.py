import pytest
import torch

from crnn.batching.padding import PaddedLines
from crnn.errors import InputError
from crnn.models.architecture import StackSpec
from crnn.models.crnn import CRNN
from crnn.models.kernels import PaddedFrames, QuickDropout, run_packed
from crnn.models.precision import full_float32
from crnn.models.protocol import measured_grid
from crnn.models.recurrent import RecurrentStack
from crnn.recognition.engines.torch_network import TorchNetwork
from crnn.training import load_config

PRESETS = ["compact", "compact_large", "puigcerver", "wigington"]


def network(preset, **settings):
    overrides = {f"model.{key.replace('__', '.')}": value for key, value in settings.items()}
    config = load_config(None, {"model.preset": preset, **overrides})
    torch.manual_seed(0)
    return CRNN(config.model.architecture, config.preprocessing.height_px, 80), config.preprocessing.height_px


def batch(height, widths, padded_to=None):
    images = torch.zeros(len(widths), 1, height, padded_to or max(widths))
    generator = torch.Generator().manual_seed(1)
    for image, width in zip(images, widths, strict=True):
        image[:, :, :width] = torch.rand(height, width, generator=generator)
    return images, torch.tensor(widths)


def with_trained_looking_norms(module):
    """Fresh batch norm maps zero to zero, which would hide padding that leaks."""
    for layer in module.modules():
        if isinstance(layer, torch.nn.BatchNorm2d):
            torch.nn.init.normal_(layer.bias)
            torch.nn.init.normal_(layer.running_mean)
    torch.nn.init.normal_(module.output.weight)
    return module


@pytest.mark.parametrize(
    ("preset", "settings", "count"),
    [
        ("puigcerver", {}, 9_591_728),
        ("puigcerver", {"stack__cell": "gru"}, 7_227_312),
        ("puigcerver", {"stack__bidirectional": False}, 3_793_840),
        ("puigcerver", {"stack__cells": 400}, 20_925_104),
        ("puigcerver", {"stack__layers": 6}, 11_168_688),
        ("puigcerver", {"stack__layers": 8}, 14_322_608),
        ("wigington", {}, 19_757_776),
        ("wigington", {"stack__cells": 200}, 9_914_576),
        ("puigcerver", {"stack_preset": "wigington"}, 10_107_824),
        ("wigington", {"stack_preset": "puigcerver"}, 16_620_240),
    ],
)
def test_published_parameter_counts(preset, settings, count):
    with torch.device("meta"):
        module, _ = network(preset, **settings)
    assert sum(parameter.numel() for parameter in module.parameters()) == count


@pytest.mark.parametrize(("preset", "frames"), [("puigcerver", 203 // 8), ("wigington", 203 // 4 - 2)])
def test_published_frame_counts(preset, frames):
    module, height = network(preset)
    log_probs, lengths = module.eval()(*batch(height, [203]))
    assert log_probs.shape == (1, frames, 80)
    assert lengths.tolist() == [frames] == [module.architecture.frames(203)]


def test_elu_is_reachable():
    module, _ = network("puigcerver", encoder__activation="elu")
    assert sum(isinstance(layer, torch.nn.ELU) for layer in module.modules()) == 5


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("frames", [1, 2, 17])
def test_min_width_is_the_narrowest_with_that_many_frames(preset, frames):
    architecture = load_config(None, {"model.preset": preset}).model.architecture
    assert architecture.grid.min_width_px(frames) == next(w for w in range(1, 999) if architecture.frames(w) >= frames)


@pytest.mark.parametrize("preset", PRESETS)
@torch.no_grad()
def test_a_line_is_the_same_alone_and_in_a_batch(preset, device):
    module, height = network(preset)
    module = with_trained_looking_norms(module).eval().to(device)
    images, widths = batch(height, [61, 23, 40], padded_to=96)
    with full_float32(torch.device(device)):
        together, lengths = module(images.to(device), widths)
        for index, width in enumerate(widths):
            alone, _ = module(images[index : index + 1, :, :, :width].to(device), width[None])
            torch.testing.assert_close(together[index, : lengths[index]], alone[0], atol=1e-4, rtol=0)


@pytest.mark.parametrize("preset", PRESETS)
@torch.no_grad()
def test_the_short_cuts_for_reading_equal_torchs_own_layers(preset):
    module, height = network(preset)
    for layer in with_trained_looking_norms(module).eval().modules():
        if isinstance(layer, torch.nn.BatchNorm2d):
            torch.nn.init.normal_(layer.weight)
            torch.nn.init.uniform_(layer.running_var, 1e-4, 2)
    inputs = batch(height + 1, [61, 23, 40])
    found, _ = module.encoder(*inputs)
    for block in module.encoder.blocks:
        block.training = True  # its batch norm and dropout stay as they are
    expected, _ = module.encoder(*inputs)
    torch.testing.assert_close(found, expected, atol=1e-5 * expected.abs().max().item(), rtol=0)


@torch.no_grad()
def test_encoding_a_batch_in_parts_changes_nothing():
    module, height = network("compact")
    images, widths = batch(height, [2000, 1500, 700, 1999, 30])
    expected, lengths = with_trained_looking_norms(module).eval()(images, widths)
    found, found_lengths = TorchNetwork(module)(PaddedLines(images.numpy(), widths.numpy()))
    assert found_lengths.tolist() == lengths.tolist()
    torch.testing.assert_close(torch.from_numpy(found), expected, atol=1e-4, rtol=0)


def test_training_hides_the_padding_too():
    module, height = network("compact")
    features, lengths = with_trained_looking_norms(module).train().encoder(*batch(height, [40, 90]))
    assert features[0, :, :, : lengths[0]].any()
    assert not features[0, :, :, lengths[0] :].any()


@pytest.mark.parametrize("preset", PRESETS)
def test_the_encoder_runs_channels_last(preset):
    module, height = network(preset)
    layouts = []
    for block in module.encoder.blocks:
        block.conv.register_forward_hook(lambda _, __, out: layouts.append(out.stride(1) == 1))
    module.encoder(*batch(height, [40, 32]))
    assert layouts == [True] * len(module.encoder.blocks)


@pytest.mark.parametrize("cell", ["lstm", "gru"])
@pytest.mark.parametrize("bidirectional", [True, False])
def test_padded_equals_packed_with_gradients(cell, bidirectional, device):
    layer = RecurrentStack(5, StackSpec(cell, bidirectional, layers=1, cells=7)).to(device).layers[0]
    frames, lengths = torch.randn(9, 3, 5).to(device).requires_grad_(), torch.tensor([4, 9, 1])
    inside = (torch.arange(9)[:, None] < lengths)[:, :, None].to(device)
    results = []
    with full_float32(torch.device(device)):
        for outputs in (PaddedFrames(frames, lengths).run(layer, frames), run_packed(layer, frames, lengths)):
            gradients = torch.autograd.grad((outputs * inside).square().sum(), [frames, *layer.parameters()])
            results.append([each.cpu() for each in (outputs * inside, *gradients)])
    torch.testing.assert_close(*results, atol=1e-5, rtol=1e-5)


@pytest.mark.parametrize("preset", PRESETS)
def test_bfloat16_autocast_gives_float32_log_probabilities(preset):
    module, height = network(preset)
    inputs = batch(height, [40, 24])
    exact, _ = module.eval()(*inputs)
    with torch.autocast("cpu", torch.bfloat16):
        mixed, _ = module(*inputs)
    assert mixed.dtype == torch.float32
    torch.testing.assert_close(mixed, exact, atol=0.05, rtol=0)
    mixed.sum().backward()
    assert all(parameter.grad.isfinite().all() for parameter in module.parameters())


@pytest.mark.parametrize("preset", PRESETS)
def test_no_tensor_is_made_on_the_default_device(preset):
    module, height = network(preset)
    inputs = batch(height, [40, 24])
    expected, _ = module.eval()(*inputs)
    with torch.device("meta"):
        found, _ = module(*inputs)
    torch.testing.assert_close(found, expected)


def test_too_low_a_height_is_refused():
    with pytest.raises(InputError, match="height_px"):
        CRNN(load_config("iam_puigcerver").model.architecture, 4, 80)


@pytest.mark.parametrize("share", [0.1, 0.25, 0.5])
def test_quick_dropout_drops_its_share_and_keeps_the_mean(share):
    torch.manual_seed(0)
    dropout, ones = QuickDropout(share), torch.ones(50_001, 4)
    outputs = dropout(ones)
    assert (outputs == 0).float().mean(dim=0).tolist() == pytest.approx([share] * 4, abs=0.01)
    assert outputs.max() == pytest.approx(1 / (1 - share))
    assert torch.equal(dropout.eval()(ones), ones)


@pytest.mark.parametrize("is_packed", [False, True])
def test_recurrent_layers_and_their_gradients_are_untouched_by_autocast(is_packed, monkeypatch):
    monkeypatch.setattr("crnn.models.kernels.is_watched", lambda _: is_packed)
    stack, frames = RecurrentStack(5, StackSpec(layers=3, cells=7)), torch.randn(9, 2, 5).bfloat16()
    results = []
    for mixed in (False, True):
        with torch.autocast("cpu", torch.bfloat16, enabled=mixed):
            outputs = stack(frames if mixed else frames.float(), torch.tensor([4, 9]))
        results.append((outputs, *torch.autograd.grad(outputs.sum(), list(stack.parameters()))))
    torch.testing.assert_close(*results, atol=0, rtol=0)


@pytest.mark.parametrize("preset", PRESETS)
def test_a_measured_grid_is_never_too_narrow(preset):
    module, height = network(preset, stack__layers=1, stack__cells=4)
    measured, known = measured_grid(module, height, 80), module.architecture.grid
    assert measured.pixels_per_frame == known.pixels_per_frame
    assert 0 <= measured.min_width_px(7) - known.min_width_px(7) < known.pixels_per_frame
    assert module.training
