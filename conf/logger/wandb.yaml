# Log to Weights & Biases; offline, into the run's folder, when there is no login.
name: wandb
project: ${oc.env:WANDB_PROJECT,memory-nca} # WANDB_PROJECT, or else memory-nca
entity: null # the user or team; null for WANDB_ENTITY, or else that of the login
group: null # null for WANDB_RUN_GROUP, or else the name of a sweep's folder
run_name: null # null for WANDB_NAME, or else the seed, or the task and the rule
tags: null # a list, as [paper,long]; null for WANDB_TAGS
mode: auto # auto, or offline to stay offline in spite of a login
