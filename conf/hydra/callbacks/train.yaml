# What train.py does with its results. Set one to null to do without it, and add one of your own as
# +hydra.callbacks.name._target_=module.Class.
report:
  _target_: evaluation.callbacks.report.ReportCallback
census:
  _target_: evaluation.callbacks.census.CensusCallback
revision: # judges the rules of an earlier version again
  _target_: evaluation.callbacks.revision.RevisionCallback
