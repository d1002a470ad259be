# An island being erased, as a strip and a GIF, and its life against its size.
_target_: evaluation.tasks.history.measure
name: history
size: null  # side of the pictured lattice; null is 64, but 96 for a rule of radius 2 and 128 for radius 3
side: null  # side of the pictured island; null is a quarter of the lattice's, as in the erasure test
shape: ${default:evaluation.analysis.history.island_history,shape} # square, diamond, disc, tilted_square, tilted_bar or tilted_ellipse
sign: ${default:evaluation.analysis.history.island_history,sign} # spin of the pictured island, 1 or -1
symbols: null  # in place of sign, the island's symbol and the sea's, as [2,0]; only these are then timed
p: 0.02  # noise strength
noise: ${default:evaluation.analysis.history.island_history,noise} # paper, or worst: the one state that keeps the island longest
eta: null  # bias of the paper's noise; null favours the island, whatever its sign
update: ${default:evaluation.analysis.history.island_history,update} # sync or async
alpha: ${default:evaluation.analysis.history.island_history,alpha} # chance that a synchronous step updates a site
patience: ${default:evaluation.analysis.history.island_history,patience} # give up after this many rounds for each site of the lattice's side
frames: 6  # pictures in the strip
sides: ${default:evaluation.analysis.history.erasure_times,sides} # island sizes that are timed, each on a lattice three times as wide
replicas: ${default:evaluation.analysis.history.erasure_times,replicas} # timed islands of each size and pair of symbols
