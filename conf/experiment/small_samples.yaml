# @package _global_
# Every interval and estimator at 500 rounds, each where it is valid
horizon: 500
replications: 4000
keep_logs: 3
checkpoints:
  - ${horizon}
study:
  title: Intervals at the sizes that real trials have
  runs:
    - env=nc_hard1,nc_hard2,nc_gaussian,ms_polynomial,ms_neural,bernoulli
      policy=random,ridge_softmax,mab_eg,sgd_softmax
    - env=ms_polynomial env.context_sd=1 policy=random,ridge_softmax,mab_eg,sgd_softmax
    - env=ms_neural env.theta=null env.arms=5 policy=random,ridge_softmax,mab_eg,sgd_softmax
    - env=ms_neural env.theta=null env.dim=5 policy=random,ridge_softmax,mab_eg,sgd_softmax
  analyses:
    - target=projection,noisy_context interval=sandwich,adjusted
    - target=projection estimator=augmented interval=sandwich,adjusted
    - target=mean interval=sandwich,adjusted,anytime
    - target=mean estimator=hadad estimator.weights=constant,two_point
  figures: [comparison]
