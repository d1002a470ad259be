# Is the rule a memory, under synchronous and under asynchronous updates?
name: classify
