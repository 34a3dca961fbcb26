"""The files of other programs: geometries, basis sets and integrals."""
