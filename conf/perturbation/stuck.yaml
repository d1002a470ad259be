# Some sites hold the wrong symbol for ever, beside the independent noise.
_target_: nca.Stuck
share: 0.01 # share of the sites that are stuck; null: p is that share, and there is no other noise
