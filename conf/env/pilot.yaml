# Contexts and residuals resampled from your own pilot log
_target_: banditinf.environments.pilot.Pilot
path: null
effect_scale: 1.0  # Multiplies every arm's difference from the first.
# The rest match the flags of analyze.
sheet: null
action: null
reward: null
propensity: null
prob_treated: null
probabilities: null
weight: null
treated: null
context: []
intercept: true
arms: null
where: []
drop_missing: false
# Also: noise (pooled or by_context), missing, categorical, trials, controls, cluster, order, batch
# and in_order. They have no line here, because a new line would change the id of every stored run.
