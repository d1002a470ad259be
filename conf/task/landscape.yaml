# Hamming distances among binary 3×3 memories, their map, and their groups by mechanism.
_target_: evaluation.tasks.landscape.measure_set
name: landscape
memories_only: true # leave out rules that are no memory under synchronous updates
colour: all # whose thresholds colour the map: all, given (not the 228 votes) or none
