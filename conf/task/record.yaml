# Search for the highest threshold at the worse bias, starting from the given rules.
_target_: evaluation.tasks.record.measure_set
name: record
update: ${default:evaluation.search.record.search_record,update} # sync or async
monotone: ${default:evaluation.search.record.search_record,monotone} # keep the rule monotone, so that its verdict is a proof
# Each start is polished under each of these: none, or a spin flip joined with flip (nothing more),
# mirror, diagonal, quarter_turn or half_turn. A symmetry makes the search about four times faster.
symmetries: [diagonal, quarter_turn]
sizes: ${default:evaluation.search.record.search_record,sizes} # the search's lattices; only the best rule goes on from the first
kicks: 2 # random jolts after a climb, each followed by another climb
rounds: ${default:evaluation.search.record.search_record,rounds} # at most this many rounds a climb
final_sizes: [64, 128, 256] # where the answer is measured, on random numbers that the search never saw
