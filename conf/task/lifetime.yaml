# The mean time until the bit is lost, against L and p.
_target_: evaluation.tasks.lifetime.measure
name: lifetime
noise: ${default:evaluation.thresholds.lifetime.lifetimes,noise} # paper, or worst: it writes the state that harms the stored symbol most
eta: ${default:evaluation.thresholds.lifetime.lifetimes,eta} # noise bias, from -1 to 1
update: ${default:evaluation.thresholds.lifetime.lifetimes,update} # sync or async
alpha: ${default:evaluation.thresholds.lifetime.lifetimes,alpha} # chance that a synchronous step updates a site
sizes: null  # sides of the lattices; null is [4, 6, 8, 12, 16], times 1.5 for a rule of radius 2 and 2 for radius 3
p: null  # a list of noise strengths; null takes five, down from where the largest lattice often fails
horizon: ${default:evaluation.thresholds.lifetime.lifetimes,horizon} # a run that still holds the bit is censored after this many rounds: sweeps, times the steps of a cycle
runs: ${default:evaluation.thresholds.lifetime.lifetimes,runs} # the least number of runs from each start
sampling: ${default:evaluation.sampling.splitting.Splitting,sampling} # plain, splitting, or auto: splitting where plain runs see too few failures
population: ${default:evaluation.sampling.splitting.Splitting,population} # for splitting: the replicas of one population
populations: ${default:evaluation.sampling.splitting.Splitting,populations} # for splitting: the independent populations of a point
portions: ${default:evaluation.sampling.splitting.Splitting,portions} # for splitting: how often in a round replicas are copied and thinned out
coordinate: ${default:evaluation.sampling.splitting.Splitting,coordinate} # for splitting: what ranks the replicas; extent, survival or share
