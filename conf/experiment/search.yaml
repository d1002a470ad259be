# @package _global_
# With -m, Optuna seeks the settings of the highest threshold under the worst noise.
defaults:
  - override /recipe: discrete
  - override /hydra/sweeper: optuna

hydra:
  sweeper:
    direction: maximize # of the threshold
    n_trials: 40 # runs in all
    n_jobs: 2 # trials at once
    sampler:
      seed: 0 # so that the same command asks for the same runs, and resumes
    params:
      noise.p_max: interval(0.05, 0.2) # the range that is searched
      optimizer.learning_rate: tag(log, interval(0.003, 0.03)) # the range that is searched
