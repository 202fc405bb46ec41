# A policy's value by contextual adaptive doubly robust estimation (Bibaut et al.)
_target_: banditinf.inference.estimators.cadr.Cadr
