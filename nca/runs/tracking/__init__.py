"""Results on their way to wandb."""
