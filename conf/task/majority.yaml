# Theorem 1 on all 256 voting sets, and the exact test of a set of any radius.
_target_: evaluation.tasks.majority.measure_alone
name: majority
offsets: [[0, 0], [1, -1], [-1, -1], [2, 2], [-2, 2]]  # the cells (x, y) of one more vote to test; the default is the paper's counterexample
