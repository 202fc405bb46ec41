# Exploration sampling for rewards of 0 and 1, to find the best arm
_target_: banditinf.policies.binary.Exploration
mix: 0.1  # The share that is spread evenly over the arms.
floor: 0.0
floor_decay: 0.0
update_every: 1
burn_in: 0
