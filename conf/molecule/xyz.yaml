# A geometry from an XYZ file or another program's input. The options are those of inline.yaml.
_target_: anqs.from_xyz
name: null  # the file's name
path: ???
frame: null  # of a file with several: 0 is the first, -1 the last
basis: "sto-3g"
ecp: null
charge: null  # null follows the file's comment, else 0
spin: null  # likewise, else the lowest possible
unit: null  # likewise, else angstrom
frozen_core: 0
active_space: null
irrep: null
orbitals: canonical
bond_length: null
references: auto
