# The logical failure rate against p for several L, and the fit (p/p_c)^(λL).
name: plog
eta: 0.0  # noise bias, from -1 to 1
update: sync  # sync or async
alpha: 1.0  # chance that a synchronous step updates a site
sizes: [8, 16, 32]  # sides of the lattices
p: null  # a list of noise strengths; null scans the fall of the largest lattice's curve
c: 5  # the bit is read after c·L steps or sweeps
failures: 200  # a point is sampled until it has this many failures ...
shots: 100000  # ... or this many runs from each start
fit_below: 0.05  # the fit takes the rates below this
