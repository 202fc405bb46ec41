# A policy's value by plain inverse probability weighting
name: ipw
