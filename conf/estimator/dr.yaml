# A policy's value, doubly robust
name: dr
