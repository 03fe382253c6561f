"""Networks that the user has written. Their name comes from the user alone, and never from a model file."""

import inspect
import sys
from collections.abc import Callable, Mapping
from functools import reduce
from importlib import import_module
from pathlib import Path
from typing import Any

from torch import nn

from crnn.errors import InputError
from crnn.formats.models.model_file import ModelFile
from crnn.models.protocol import load_weights

NetworkClass = Callable[..., nn.Module]  # called with class_count and height_px, and with any keywords
NetworkLike = nn.Module | NetworkClass | str  # one that is made already, its class, or MODULE:CLASS
KEYWORDS = "keywords"  # in a model's architecture


def network_class(name: str) -> NetworkClass:
    """Imports MODULE:CLASS. The module is an installed one, or lies in the working folder."""
    module_name, _, class_name = name.partition(":")
    if module_name.endswith(".py") or not all(
        part.isidentifier() for part in (*module_name.split("."), *class_name.split("."))
    ):
        raise InputError(f"A network is named as MODULE:CLASS, such as nets:Own for Own in nets.py, and not {name!r}.")
    if (folder := str(Path.cwd())) not in sys.path:
        sys.path.append(folder)  # last, so that no file there takes the place of an installed package
    try:
        module = import_module(module_name)
    except (ImportError, SyntaxError) as error:
        raise InputError(
            f"Cannot import the network {name}: {error}. Its file must lie in the working folder or on PYTHONPATH."
        ) from error
    try:
        return reduce(getattr, class_name.split("."), module)  # type: ignore[return-value]
    except AttributeError:
        raise InputError(f"{getattr(module, '__file__', module_name)} has no {class_name}. Check {name}.") from None


def name_of(kind: NetworkClass) -> str:
    named = kind if hasattr(kind, "__qualname__") else type(kind)
    return f"{named.__module__}:{named.__qualname__}"


def new_own_network(kind: NetworkClass, class_count: int, height_px: int, keywords: Mapping[str, Any]) -> nn.Module:
    try:
        inspect.signature(kind).bind(class_count, height_px, **keywords)
    except (TypeError, ValueError) as error:
        arguments = ", ".join(["class_count", "height_px", *(f"{key}={value!r}" for key, value in keywords.items())])
        raise InputError(f"The network {name_of(kind)} must take ({arguments}), and does not: {error}.") from None
    network = kind(class_count, height_px, **keywords)
    if not isinstance(network, nn.Module) or not list(network.parameters()):
        raise InputError(f"The network {name_of(kind)} must be a torch.nn.Module with parameters.")
    return network


def with_weights_of(model: ModelFile, network: NetworkLike, origin: object) -> nn.Module:
    """A class is given the keywords that the model was trained with. Errors name `origin`."""
    if not isinstance(network, nn.Module):
        header, kind = model.header, network_class(network) if isinstance(network, str) else network
        keywords = header.architecture.get(KEYWORDS, {})
        network = new_own_network(kind, len(header.alphabet) + 1, header.preprocessing.height_px, keywords)
    load_weights(network, model.part("network"), f"The weights in {origin} are not those of this network.")
    return network
