"""A torch device that computes on the CPU but refuses what CUDA refuses, and notes where CUDA's host would wait.

`pytest -m cuda --simulated-gpu` runs the GPU's tests on it. Importing it changes torch for the whole process, through
a private API of recent versions. It stands in for neither cuDNN, autocast's casts nor NCCL.
"""

import traceback
from contextlib import contextmanager

import torch
from torch.utils import backend_registration
from torch.utils._python_dispatch import return_and_correct_aliasing
from torch.utils._pytree import tree_leaves, tree_map_only

NAME = "simulated"
aten = torch.ops.aten
waits: list[str] = []  # each with the line of crnn that caused it
issued: list[str] = []  # the operations that CUDA's host would issue: no views, and a recurrent pass as one
float64_uses: list[str] = []  # which Apple's MPS would refuse


class Backend(backend_registration._DummyBackendModule):
    def is_available(self):
        return False  # it has no streams and no pinned memory to offer

    def get_amp_supported_dtype(self):
        return [torch.float16, torch.bfloat16]


backend_registration._setup_privateuseone_for_python_backend(NAME, Backend())
torch.__future__.set_overwrite_module_params_on_conversion(True)
torch.autograd.set_multithreading_enabled(False)
DEVICE = torch.device(NAME, 0)

READS_A_VALUE = {"_local_scalar_dense", "equal", "nonzero", "masked_select", "_unique2", "unique_consecutive"}
TAKES_HOST_TENSORS = {"copy_", "_pack_padded_sequence", "_ctc_loss", "_ctc_loss_backward"}
TAKES_HOST_SCALARS = {"where", "fill_", "masked_fill", "masked_fill_", "floor_divide", "rsub"}
TAKES_HOST_INDICES = {"index", "index_put", "index_put_", "_index_put_impl_"}
HAS_NO_INTEGER_KERNEL = {"mm", "bmm", "mv", "dot", "addmm", "baddbmm", "convolution"}


class OnDevice(torch.Tensor):
    is_cuda = True
    __torch_function__ = torch._C._disabled_torch_function_impl

    def __new__(cls, host):
        layout = {"strides": host.stride(), "storage_offset": host.storage_offset(), "dtype": host.dtype}
        tensor = torch.Tensor._make_wrapper_subclass(cls, host.shape, device=DEVICE, **layout)
        tensor.host = host
        if host.dtype == torch.float64:
            note(float64_uses, "float64")
        return tensor

    @classmethod
    def __torch_dispatch__(cls, operator, types, args=(), kwargs=None):
        return dispatch(operator, *args, **kwargs or {})

    def numpy(self, *, force=False):
        if force:
            return self.detach().cpu().numpy()
        raise TypeError("A tensor on a device cannot become an array.")

    def tolist(self):
        return self.cpu().tolist()

    def __reduce_ex__(self, protocol):
        return self.cpu().__reduce_ex__(protocol)

    def __repr__(self):
        return f"OnDevice({self.host!r})"


def note(record, what):
    places = (f"{frame.f_code.co_filename}:{line}" for frame, line in traceback.walk_stack(None))
    place = next((each for each in places if "/crnn/" in each and "/tests/" not in each), "outside crnn")
    record.append(f"{what} at {place}")


@contextmanager
def unnoted():
    counts = len(waits), len(issued)
    yield
    del waits[counts[0] :], issued[counts[1] :]


def is_on_host(value):
    return isinstance(value, torch.Tensor) and not isinstance(value, OnDevice)


def refuse_like_cuda(operator, name, args, kwargs):
    values = tree_leaves((args, kwargs))
    if any(isinstance(value, torch.Generator) for value in values):
        raise RuntimeError(f"{name} got a generator of the CPU.")
    if name in HAS_NO_INTEGER_KERNEL and not args[0].is_floating_point():
        raise RuntimeError(f"CUDA has no {name} for {args[0].dtype}.")
    if name == "_pack_padded_sequence" and not is_on_host(args[1]):
        raise RuntimeError("The lengths of a packed sequence must lie on the CPU.")
    strays = [] if name in TAKES_HOST_TENSORS else list(filter(is_on_host, values))
    if name in TAKES_HOST_INDICES and not is_on_host(args[0]):
        strays = [each for each in strays if each.ndim and all(each is not index for index in args[1])]
    elif name in TAKES_HOST_SCALARS or torch.Tag.pointwise in operator.tags:
        target = args[0] if name.endswith("_") else kwargs.get("out")
        strays = [each for each in strays if each.ndim or each is target]
    if strays and any(isinstance(value, OnDevice) for value in values):
        raise RuntimeError(f"{name} got tensors on the CPU and on the device.")


def reason_to_wait(name, args, kwargs, leaves_device):
    if name in READS_A_VALUE:
        return name
    if leaves_device or (name == "copy_" and is_on_host(args[0])):
        return "download"
    if name == "copy_" and is_on_host(args[1]) and not any(args[2:]):
        return "blocking upload"
    if name == "_to_copy" and is_on_host(args[0]) and not kwargs.get("non_blocking"):
        return "blocking upload"
    if name in TAKES_HOST_INDICES:
        indices = [index for index in args[1] if index is not None]
        return "index" if any(is_on_host(index) or index.dtype == torch.bool for index in indices) else None
    return None


def dispatch(operator, *args, **kwargs):
    if operator in RECURRENT:
        return run_recurrent(operator, *args)
    if torch._C._dispatch_has_kernel_for_dispatch_key(operator.name(), "CompositeImplicitAutograd"):
        return operator.decompose(*args, **kwargs)  # inference mode hands these over whole
    name = operator.overloadpacket.__name__
    leaves_device = torch.device(kwargs.get("device") or DEVICE).type != NAME
    refuse_like_cuda(operator, name, args, kwargs)
    if not operator.is_view and name != "_unsafe_view":
        issued.append(name)
    if reason := reason_to_wait(name, args, kwargs, leaves_device and name == "_to_copy"):
        note(waits, reason)

    host_args, host_kwargs = tree_map_only(OnDevice, lambda tensor: tensor.host, (args, kwargs))
    on_host = {"device": torch.device("cpu"), "pin_memory": False}
    result = operator(*host_args, **host_kwargs | {key: on_host[key] for key in on_host.keys() & kwargs.keys()})
    if name == "copy_":
        return args[0]
    if leaves_device or result is None:
        return result
    if name == "_pack_padded_sequence":
        return OnDevice(result[0]), result[1]  # the batch sizes stay on the host
    # A view is an inference tensor only if its base is one.
    with torch.inference_mode(args[0].is_inference() if operator.is_view else torch.is_inference_mode_enabled()):
        result = tree_map_only(torch.Tensor, OnDevice, result)
    for target in tree_leaves(kwargs):
        if isinstance(target, OnDevice) and target.shape != target.host.shape:  # out= resizes
            target.data = OnDevice(target.host)
    return return_and_correct_aliasing(operator, args, kwargs, result) if operator._schema.is_mutable else result


def run_recurrent(operator, *args):
    """torch picks a recurrent kernel by the device, so the whole layer runs on the CPU, with autograd watching."""
    batch_sizes = args[1] if operator._overloadname == "data" else None
    if any(is_on_host(value) and value is not batch_sizes for value in tree_leaves(args)):
        raise RuntimeError(f"{operator} got tensors on the CPU and on the device.")
    if torch.is_autocast_enabled(NAME):
        raise RuntimeError("Under autocast, cuDNN would run this layer in float16.")
    issued.extend([operator.overloadpacket.__name__] * (1 + torch.is_grad_enabled()))  # with its backward pass
    outputs = operator(*tree_map_only(OnDevice, lambda tensor: Carried.apply(tensor, "cpu"), args))
    return tuple(Carried.apply(output, DEVICE) for output in outputs)


class Carried(torch.autograd.Function):
    """A move between the devices that a GPU would not make, and so is no wait."""

    @staticmethod
    def forward(context, tensor, device):
        context.source = tensor.device
        with unnoted():
            return tensor.to(device)

    @staticmethod
    def backward(context, gradient):
        with unnoted():
            return gradient.to(context.source), None


def bound(function, operator):
    return lambda *args, **kwargs: function(operator, *args, **kwargs)


RECURRENT = {aten.lstm.input, aten.lstm.data, aten.gru.input, aten.gru.data}
# These would resize an empty tensor, which a wrapper cannot follow.
FACTORIES = (aten.arange.default, aten.arange.start, aten.arange.start_step, aten.linspace.default, aten.eye.default)
everything, operators = torch.library.Library("_", "IMPL"), torch.library.Library("aten", "IMPL")
everything.fallback(dispatch, "PrivateUse1")
everything.fallback(torch.library.fallthrough_kernel, "AutocastPrivateUse1")
operators.impl("_copy_from", lambda new, old, *rest: dispatch(aten.copy_.default, old, new, *rest), "PrivateUse1")
for each in (*FACTORIES, aten.triu_indices.default):
    operators.impl(each, bound(dispatch, each), "PrivateUse1")
for each in RECURRENT:
    operators.impl(each, bound(run_recurrent, each), "AutogradPrivateUse1")


def trainer_settings(settings):
    """A Trainer's arguments for `accelerator: cuda`, turned into those for this device."""
    from pytorch_lightning.accelerators import CPUAccelerator
    from pytorch_lightning.plugins import MixedPrecision
    from pytorch_lightning.strategies import SingleDeviceStrategy

    class Accelerator(CPUAccelerator):
        def setup_device(self, device):
            pass

    if settings.get("accelerator") != "cuda":
        return settings
    precision = settings.get("precision", "bf16-mixed")
    scaler = torch.amp.GradScaler(NAME) if precision == "16-mixed" else None
    mixed = [MixedPrecision(precision, NAME, scaler)] if "mixed" in str(precision) else []
    strategy, plugins = SingleDeviceStrategy(DEVICE, Accelerator()), [*settings.get("plugins", ()), *mixed]
    return settings | {"accelerator": "auto", "strategy": strategy, "precision": None, "plugins": plugins}
