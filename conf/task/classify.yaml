# Is the rule a memory, under synchronous and under asynchronous updates?
_target_: evaluation.tasks.classify.measure
name: classify
# An undecided verdict names the one of these keys that goes further.
patience: ${default:evaluation.verdict.linear_erasure.Effort,patience} # an island that is still shrinking at its deadline gets up to this many times as long
min_p: ${default:evaluation.verdict.linear_erasure.Effort,min_p} # the weakest noise tried on a rule that erases islands without noise; a cycle spreads it over its steps
max_side: null  # side of the largest island, from 64 to 512, in units of the rule's radius; null is 128 for a binary 3×3 rule under synchronous updates, and otherwise 64
