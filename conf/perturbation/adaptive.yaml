# Sites are hit at random, and each error leaves the site's hidden channels as they are.
_target_: nca.Adaptive
