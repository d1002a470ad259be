"""Sending a few numbers to a device without waiting for the work that is queued there."""

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor


def sent(values: ArrayLike, device: torch.device, dtype: torch.dtype) -> Tensor:
    """`values` as a tensor on `device`."""
    tensor = torch.from_numpy(np.array(values, str(dtype).removeprefix("torch.")))
    if device.type == "cuda":
        tensor = tensor.pin_memory()
    # Apple's GPUs could read the host's copy after it has been freed.
    return tensor.to(device, non_blocking=device.type != "mps")
