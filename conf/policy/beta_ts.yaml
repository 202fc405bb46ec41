# Thompson sampling for rewards of 0 and 1
_target_: banditinf.policies.binary.BetaThompson
mix: 0.1  # The share that is spread evenly over the arms.
floor: 0.0
floor_decay: 0.0
update_every: 1
burn_in: 0
