# Linear Thompson sampling
_target_: banditinf.policies.ridge.LinearThompson
penalty: 1.0
floor: 0.05
floor_decay: 0.0
update_every: 1
burn_in: 0
