# Count the memories of a sweep, or of any set of rules, and rank them by threshold.
# A sweep's verdicts are read from its folder, finished or not; other rules are judged here.
_target_: evaluation.tasks.census.measure_set
name: census
