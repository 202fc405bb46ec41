# LinUCB: the best ridge prediction plus a bonus
_target_: banditinf.policies.ridge.LinUcb
bonus: 1.0
penalty: 1.0
floor: 0.01
floor_decay: 0.0
update_every: 1
burn_in: 0
