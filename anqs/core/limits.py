"""Stated size limits, checked before anything large is allocated."""

from anqs.errors import require

MAX_QUBITS = 256
GIGABYTE = 1e9


def require_qubits(n_qubits: int, remedy: str = "") -> None:
    """Refuse a system that is too large; `remedy` says how to make this kind smaller."""
    require(
        1 <= n_qubits <= MAX_QUBITS,
        f"The system has {n_qubits} qubits; anqs handles 1 to {MAX_QUBITS}. {remedy}".rstrip(),
    )
