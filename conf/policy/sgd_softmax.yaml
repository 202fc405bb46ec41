# Softmax of predictions learned by stochastic gradient descent
_target_: banditinf.policies.sgd.SgdSoftmax
temperature: 1.0
step: 0.5
score: projection  # Or noisy_context.
floor: 0.05
floor_decay: 0.0
update_every: 1
burn_in: 0
