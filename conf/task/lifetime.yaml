# The mean time until the bit is lost, against L and p.
_target_: evaluation.tasks.lifetime.measure
name: lifetime
noise: ${default:evaluation.thresholds.lifetime.lifetimes,noise} # paper, or worst: it writes the state that harms the stored symbol most
eta: ${default:evaluation.thresholds.lifetime.lifetimes,eta} # noise bias, from -1 to 1
update: ${default:evaluation.thresholds.lifetime.lifetimes,update} # sync or async
alpha: ${default:evaluation.thresholds.lifetime.lifetimes,alpha} # chance that a synchronous step updates a site
sizes: ${default:evaluation.thresholds.lifetime.lifetimes,sizes} # sides of the lattices
p: null  # a list of noise strengths; null takes five, down from where the largest lattice often fails
horizon: ${default:evaluation.thresholds.lifetime.lifetimes,horizon} # steps or sweeps after which a run that still holds the bit is censored
runs: ${default:evaluation.thresholds.lifetime.lifetimes,runs} # the least number of runs from each start
