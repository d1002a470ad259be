# An island being erased, as a strip and a GIF, and its life against its size.
_target_: evaluation.tasks.history.measure
name: history
size: ${default:evaluation.analysis.history.island_history,size} # side of the pictured lattice; the island covers a quarter of it
shape: ${default:evaluation.analysis.history.island_history,shape} # square, diamond, disc, tilted_square, tilted_bar or tilted_ellipse
sign: ${default:evaluation.analysis.history.island_history,sign} # spin of the pictured island, 1 or -1
p: 0.02  # noise strength
eta: null  # noise bias; null favours the island, whatever its sign
update: ${default:evaluation.analysis.history.island_history,update} # sync or async
alpha: ${default:evaluation.analysis.history.island_history,alpha} # chance that a synchronous step updates a site
patience: ${default:evaluation.analysis.history.island_history,patience} # give up after this many sweeps for each site of the lattice's side
frames: 6  # pictures in the strip
sides: ${default:evaluation.analysis.history.erasure_times,sides} # island sizes that are timed, each on a lattice three times as wide
replicas: ${default:evaluation.analysis.history.erasure_times,replicas} # timed islands of each size and sign
