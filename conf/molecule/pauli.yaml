# A sum of Pauli words, as OpenFermion prints a QubitOperator.
_target_: anqs.from_pauli
name: null  # the file's name
path: ???
n_qubits: null  # one more than the highest qubit acted on
