# Lightning callbacks. Add one of your own as +callbacks.name._target_=module.Class.
verdict:
  _target_: evaluation.callbacks.verdict.VerdictCallback
  checks: 5 # checks before the last, evenly spaced and at least 50 epochs apart; each is Lightning's validation
  thresholds: true # estimate the erasure thresholds of a memory at η = +1 and −1
  engine: auto # auto, cpu, triton or reference
checkpoint:
  _target_: nca.training.command.checkpoint.CheckpointCallback
  every_seconds: 20 # the most training that a killed run has to repeat
