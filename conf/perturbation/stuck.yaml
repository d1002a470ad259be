# Some sites hold the wrong symbol for ever, beside the independent noise.
_target_: nca.Stuck
share: 0.01 # of the sites; null: p is that share, and there is no other noise
