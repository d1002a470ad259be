# Is the rule a memory, under synchronous and under asynchronous updates?
_target_: evaluation.tasks.classify.measure
name: classify
