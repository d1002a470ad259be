# An island being erased, as a strip and a GIF, and its life against its size.
name: history
size: 64  # side of the pictured lattice; the island covers a quarter of it
shape: square  # square, diamond, disc, tilted_square, tilted_bar or tilted_ellipse
sign: 1  # spin of the pictured island, 1 or -1
p: 0.02  # noise strength
eta: null  # noise bias; null favours the island, whatever its sign
update: sync  # sync or async
alpha: 1.0  # chance that a synchronous step updates a site
patience: 8  # give up after this many steps for each site of the lattice's side
frames: 6  # pictures in the strip
sides: [8, 16, 24, 32, 48]  # island sizes that are timed, each on a lattice three times as wide
replicas: 16  # timed islands of each size and sign
