# The value of another policy
_target_: banditinf.inference.targets.PolicyValue
policy: uniform  # Or arm:1, mix:[0.3,0.7], softmax:[1,-1], argmax:[1,-1].
