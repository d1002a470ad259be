"""What is known of this machine's GPUs."""

import os


def interpreting() -> bool:
    """Whether Triton is asked to run its kernels on the CPU."""
    return os.environ.get("TRITON_INTERPRET", "").lower() in ("1", "true", "on", "yes", "y")
