# Softmax of ridge predictions
_target_: banditinf.policies.ridge.RidgeSoftmax
temperature: 1.0
penalty: 1.0
floor: 0.05
floor_decay: 0.0
update_every: 1
burn_in: 0
