# Epsilon-greedy on the arm means, with a shrinking floor
_target_: banditinf.policies.context_free.EpsilonGreedy
floor: 1.0
floor_decay: 0.5
update_every: 1
burn_in: 0
