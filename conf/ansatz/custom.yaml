# A subclass of anqs.Ansatz: set ansatz._target_=MODULE.CLASS, and options with +ansatz.NAME=VALUE.
_target_: ???
_partial_: true
