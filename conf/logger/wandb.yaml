# Log to Weights & Biases; offline, into the run's folder, when there is no login.
name: wandb
project: memory-nca
entity: null # the user or team; null for that of the login
group: null # null groups the runs of a sweep under the name of its folder
mode: auto # auto, or offline to stay offline in spite of a login
