defaults:
  - trainer: default
  - model: mlp # the network
  - recipe: paper # paper or discrete; it chooses the groups noise and patches
  - perturbation: none # bursts, stuck, edges or adaptive, in training and in the verdict
  - callbacks: default
  - logger: wandb # wandb, tensorboard, csv or none
  - _self_
  - experiment: null # a named set of overrides
  - override hydra/launcher: joblib # a sweep on all cores; slurm for a cluster
  - override hydra/callbacks: train # the report of a run, and the census of a sweep
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

# Parts of your own are added with +model.network, +loss.NAME, +optimizer._target_ and +scheduler.
seed: 0 # seeds every random number
ckpt_path: null # a checkpoint or a run's folder to go on from, up to a higher trainer.max_steps

sweep:
  runs_per_job: 50 # runs that one cluster job makes, one after another
  pack: null # seeds that a worker trains at once; null for as many as suit the device, 1 for no packs

hydra:
  output_subdir: null # result.json holds the config
  # `folder_name` is the recipe and a digest of the settings, so the same command finds its folder.
  run:
    dir: outputs/train/${folder_name:}/seed${seed} # the output folder
  sweep:
    dir: outputs/sweeps/${folder_name:} # that of -m
