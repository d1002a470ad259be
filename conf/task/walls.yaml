# Why a rule works: how fast flat walls move in each direction, and how they remove an island.
_target_: evaluation.tasks.walls.measure
name: walls
p: 0.0  # strength of the noise; without noise, synchronous speeds are exact
eta: 0.0  # its bias, from -1 to 1
update: sync  # sync or async
alpha: 1.0  # chance that a synchronous step updates a site
order: null  # walls have the normals (a, b) with |a| and |b| up to this; null is 3, or for exact speeds twice the radius if that is more
rounds: null  # how long a wall is simulated; null is 256, but 128 for asynchronous updates, wide rules and more states
