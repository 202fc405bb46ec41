# Every arm equally likely
_target_: banditinf.policies.context_free.Uniform
floor: 0.0
floor_decay: 0.0
update_every: 1
burn_in: 0
