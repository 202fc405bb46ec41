# The HeartSteps V1 mobile health trial, with dosage seen with error
_target_: banditinf.environments.heartsteps.HeartSteps
bank: null  # The real rows. Without them the contexts are synthetic.
error_variance: 0.1
noise_sd: 1.0
