# The paper's inverse-probability-weighted Z-estimator
name: ipwz
