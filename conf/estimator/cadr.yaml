# A policy's value by contextual adaptive doubly robust estimation (Bibaut et al.)
name: cadr
