# A sum of Pauli words, as OpenFermion, Qiskit or PennyLane prints it.
_target_: anqs.from_pauli
name: null  # the file's name
path: ???
n_qubits: null  # the operator's own; more are idle
wire_order: null  # the wire of each qubit; numbers stand for themselves, labels come in order
