# The mean time until the bit is lost, against L and p.
name: lifetime
eta: 0.0  # noise bias, from -1 to 1
update: sync  # sync or async
alpha: 1.0  # chance that a synchronous step updates a site
sizes: [4, 6, 8, 12, 16]  # sides of the lattices
p: null  # a list of noise strengths; null takes five, down from where the largest lattice often fails
horizon: 4000  # steps or sweeps after which a run that still holds the bit is censored
runs: 2048  # the least number of runs from each start
