# @package _global_
# The adjusted interval and the augmented estimator on the paper's grid, at 10,000 rounds
horizon: 10000
replications: 4000
keep_logs: 3
checkpoints:
  - ${horizon}
study:
  title: Adjusted intervals and augmentation in long logs
  runs:
    - env=nc_hard1,nc_hard2,nc_gaussian,ms_polynomial,ms_neural
      policy=random,ridge_softmax,mab_eg,sgd_softmax
    - env=ms_polynomial env.context_sd=1 policy=ridge_softmax
  analyses:
    - target=projection,noisy_context interval=sandwich,adjusted
    - target=projection,noisy_context estimator=augmented
  figures: [comparison]
