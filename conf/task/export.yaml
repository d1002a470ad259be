# Write rules as digits, MAP strings, Golly patterns and the authors' JSON.
_target_: evaluation.tasks.export.measure_set
name: export
size: 48 # side of the pattern's torus
start: disc # the pattern: an island of +1 on a quarter of the area (disc, square, diamond, …), or random
steps: 100 # generations for which populations.csv lists what Golly counts
