# Errors come as squares, in place of independent ones; p stays the share of sites hit.
_target_: nca.Bursts
side: 2 # side of a square, in sites
duration: 1 # the steps for which a burst holds its sites
