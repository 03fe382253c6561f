"""A run's network and augmentation, where they are the user's own."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from crnn.errors import InputError
from crnn.formats.models.model_file import CUSTOM_KIND, ModelFile
from crnn.training.loop.run_folder import RunFolder
from crnn.training.settings.config import TrainConfig
from crnn.training.settings.config_files import stored_config
from crnn.training.settings.recipes import for_own_network

if TYPE_CHECKING:
    from crnn.models.own_networks import NetworkClass


def with_own_parts(
    config: TrainConfig, network: "NetworkClass | str | None", transform: Any
) -> tuple[TrainConfig, "NetworkClass | None"]:
    """The config as it records them, and the network's class."""
    if config.kind != "crnn" and (network is not None or transform is not None):
        raise InputError(f"A model of the kind {config.kind} takes no network and no augmentation of yours.")
    if transform is not None:
        config = replace(config, augmentation=replace(config.augmentation, kind="own"))
    elif config.augmentation.kind == "own":
        raise InputError("The augmentation own is a transform of yours. Pass it as train(config, augmentation=...).")
    if network is None and config.model.network is None:
        return config, None

    from torch import nn

    from crnn.models.own_networks import name_of, network_class

    if isinstance(network, nn.Module):
        raise InputError("Give train() the network's class, since only the data says how many classes it needs.")
    if network is not None:
        name = network if isinstance(network, str) else name_of(network)
        config = for_own_network(replace(config, model=replace(config.model, network=name)))
    return config, network if callable(network) else network_class(str(config.model.network))


def require_named_network(config: TrainConfig, folder: RunFolder, start: ModelFile | None) -> None:
    """Only the user's own word imports code, and never a run folder's."""
    if config.model.network:
        return
    if folder.config.is_file() and (name := stored_config(folder.config).model.network):
        raise InputError(
            f"{folder.path} trains the network {name}, and crnn imports only what you name yourself. "
            f"If you trust it, add --model.network {name}."
        )
    if start and start.header.kind == CUSTOM_KIND:
        raise InputError(f"{config.init} holds a network of your own. Name it with --model.network MODULE:CLASS.")
    if config.model.keywords:
        raise InputError("model.keywords are for a network of your own. Name it with --model.network MODULE:CLASS.")
