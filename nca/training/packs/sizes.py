"""Which seeds can train as one pack, and how many. Without a GPU, this loads no torch."""

from dataclasses import replace

from nca.capacity import core_count, free_memory
from nca.engines.gpus import workers_per_gpu
from nca.training.settings import Settings

MAX_PACK = 128  # each seed holds the lock of its folder, and so an open file
_CPU_PACK = 4
_MEMORY_SHARE = 0.5  # the rest is for verdicts, contexts and the allocator's gaps
_BYTES_AN_UPDATE = 64  # for the random numbers, their stack and the recorded indices


def stackable(settings: Settings) -> bool:
    """Whether an epoch has tensors of fixed shapes, so that seeds can share one batched pass.

    Tables of more than two states are evaluated only where a rollout has visited them.
    """
    model, rollout = settings.model, settings.rollout
    small_table = model.whole_table and model.channels == 1 and not model.one_hot
    fixed_length = rollout.min_steps == rollout.max_steps
    if settings.parts or settings.noise.paced or settings.perturbation is not None:
        return False
    return rollout.states != "binary" or (small_table and fixed_length)


def stacked_bytes(settings: Settings) -> int:
    """A rough estimate of the memory that one seed takes on a GPU."""
    pool, rollout = settings.pool, settings.rollout
    updates = rollout.max_steps * pool.batch * pool.height * pool.width
    eager = replace(settings, rollout=replace(rollout, fused=False))
    return eager.bytes_needed() + _BYTES_AN_UPDATE * settings.model.channels * updates


def pack_size(settings: Settings, accelerator: str) -> int:
    """How many seeds of these `settings` a worker on `accelerator` trains at once."""
    if not stackable(settings):
        return 1
    on_host = free_memory() / settings.bytes_needed()
    if accelerator == "cpu":
        # A pack shares only Lightning's and Adam's overhead, which counts in short epochs alone.
        roomy = _MEMORY_SHARE * on_host >= _CPU_PACK * core_count()
        return _CPU_PACK if roomy and settings.rollout.states == "binary" else 1
    # Each seed's pool is built on the host, and is read there from its checkpoint.
    seeds = min(_gpu_bytes(accelerator) / stacked_bytes(settings), on_host)
    return max(1, min(MAX_PACK, int(_MEMORY_SHARE * seeds / workers_per_gpu())))


def _gpu_bytes(accelerator: str) -> int:
    import torch

    if accelerator == "mps":
        return torch.mps.recommended_max_memory()
    return torch.cuda.get_device_properties().total_memory
