# Epsilon-greedy on a ridge fit weighted by 1/p
_target_: banditinf.policies.ridge.WeightedGreedy
penalty: 1.0
floor: 0.05
floor_decay: 0.0
update_every: 1
burn_in: 0
