"""Which number format a device is fast at."""

from functools import cache

import torch


@cache
def has_fast_bfloat16(device_type: str) -> bool:
    """Without the instructions for it, bfloat16 is emulated and much slower than float32."""
    if device_type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    capabilities: dict[str, object] = getattr(torch.cpu, "get_capabilities", dict)()
    return device_type == "cpu" and bool(capabilities.get("avx512_bf16"))


def default_precision(device_type: str) -> str:
    """In Lightning's words."""
    if has_fast_bfloat16(device_type):
        return "bf16-mixed"
    return "16-mixed" if device_type == "cuda" else "32-true"
