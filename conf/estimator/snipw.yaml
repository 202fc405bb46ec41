# A policy's value by self-normalized weighting
name: snipw
