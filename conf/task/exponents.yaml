# The critical point and its exponents ν, β and z, by finite-size scaling and by relaxation.
_target_: evaluation.tasks.exponents.measure
name: exponents
eta: null  # noise bias; null is 0 where a symmetry makes the two symbols alike, and is tuned otherwise
update: ${default:evaluation.thresholds.critical.exponents.critical_exponents,update} # sync or async
alpha: ${default:evaluation.thresholds.critical.exponents.critical_exponents,alpha} # chance that a synchronous step updates a site
sizes: null  # four sides or more; null is [12, 16, 24, 32, 48], and smaller with a tuned bias or more states
groups: ${default:evaluation.thresholds.critical.exponents.critical_exponents,groups} # independent groups of 512 runs at each noise of the largest lattice
settle: ${default:evaluation.thresholds.critical.exponents.critical_exponents,settle} # autocorrelation times that a run waits; it is watched three times as long
