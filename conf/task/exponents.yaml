# The critical point and its exponents ν, β and z. They come by finite-size scaling and by relaxation.
_target_: evaluation.tasks.exponents.measure
name: exponents
eta: null  # noise bias; null is 0 where a symmetry makes the two symbols alike, and is tuned otherwise
update: ${default:evaluation.thresholds.critical.exponents.critical_exponents,update} # sync or async
alpha: ${default:evaluation.thresholds.critical.exponents.critical_exponents,alpha} # chance that a synchronous step updates a site
sizes: null  # four sides or more, up to 256; null is [12, 16, 24, 32, 48], with a tuned bias [8, 12, 16, 24, 32], and with more than two states [8, 12, 16, 24]; for radius 2 [12, 18, 24, 36], and for radius 3 [16, 24, 32, 48]
groups: ${default:evaluation.thresholds.critical.exponents.critical_exponents,groups} # independent groups of 512 runs (64 for a wide rule) at each noise of the largest lattice; smaller ones and the relaxation get up to four times as many
settle: ${default:evaluation.thresholds.critical.exponents.critical_exponents,settle} # autocorrelation times that a run waits; it is watched three times as long
