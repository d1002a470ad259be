"""What both commands share: a run's identity, folder and result; sweeps; wandb."""
