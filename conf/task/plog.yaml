# The logical failure rate against p for several L, and the fit (p/p_c)^(λL).
_target_: evaluation.tasks.plog.measure
name: plog
noise: ${default:evaluation.thresholds.plog.failure_curves,noise} # paper, or worst: it writes the state that harms the stored symbol most
eta: ${default:evaluation.thresholds.plog.failure_curves,eta} # noise bias, from -1 to 1
update: ${default:evaluation.thresholds.plog.failure_curves,update} # sync or async
alpha: ${default:evaluation.thresholds.plog.failure_curves,alpha} # chance that a synchronous step updates a site
sizes: null  # sides of the lattices; null is [8, 16, 32], times 1.5 for a rule of radius 2 and 2 for radius 3
p: null  # a list of noise strengths; null scans the fall of the largest lattice's curve
c: ${default:evaluation.thresholds.plog.failure_curves,c} # the bit is read after c·L rounds, which are c·L/alpha steps times the steps of a cycle
failures: ${default:evaluation.thresholds.plog.failure_curves,failures} # a point is sampled until it has this many failures ...
shots: ${default:evaluation.thresholds.plog.failure_curves,shots} # ... or this many runs from each start
fit_below: 0.05  # the fit takes the rates below this
sampling: ${default:evaluation.sampling.splitting.Splitting,sampling} # plain, splitting, or auto: splitting where plain runs see too few failures
population: ${default:evaluation.sampling.splitting.Splitting,population} # for splitting: the replicas of one population
populations: ${default:evaluation.sampling.splitting.Splitting,populations} # for splitting: the independent populations of a point
portions: ${default:evaluation.sampling.splitting.Splitting,portions} # for splitting: how often in a round replicas are copied and thinned out
coordinate: ${default:evaluation.sampling.splitting.Splitting,coordinate} # for splitting: what ranks the replicas; extent, survival or share
