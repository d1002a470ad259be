defaults:
  - task: summary # the measurement; --help lists them
  - perturbation: none # errors that are not independent: bursts, stuck, edges or adaptive
  - logger: wandb # wandb, tensorboard, csv or none
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none
  - _self_

rule: null # a name, a rule string, a file of one rule or many, a checkpoint, or a run's or sweep's folder
seed: 0 # seeds every random number
engine: auto # auto, cpu, triton or reference
# The folder of Monte Carlo counts, from which a scan resumes. auto: outputs/counts, if that can be
# written. null: inside the run's own folder, so that the scan starts afresh.
counts: auto

hydra:
  output_subdir: null # result.json holds the config
  run:
    dir: outputs/evaluate/${now:%Y-%m-%d_%H-%M-%S.%f}_${oc.select:hydra.runtime.choices.task,task} # the output folder
  sweep:
    dir: outputs/evaluate/${now:%Y-%m-%d_%H-%M-%S.%f} # that of -m, with a numbered folder for each job
