"""From a distance, an angle and a dihedral angle to a position."""

from collections.abc import Sequence

import numpy as np

from anqs.errors import require

_TOLERANCE = 1e-6


def place_atom(
    placed: np.ndarray, partners: Sequence[int], values: Sequence[float], where: str
) -> np.ndarray:
    """The next atom of a Z-matrix. As in PySCF, the second is on x and the third in the xz plane.

    Args:
        placed: the earlier atoms, [n, 3].
        partners, values: the atoms that the distance and the angles (in degrees) refer to, and
            these; as many as this row has.
    """
    if not partners:
        return np.zeros(3)
    distance, angle, dihedral = [*values, 0.0, 0.0][:3]
    require(0 < distance < 1e6, f"{where}: a distance of {distance:g} is impossible.")
    if len(partners) == 1:
        return np.array([distance, 0, 0])
    require(0 <= angle <= 180, f"{where}: the angle {angle:g} is not between 0 and 180 degrees.")
    origin, (angle, dihedral) = placed[partners[0]], np.radians([angle, dihedral])
    axis = placed[partners[1]] - origin
    require(np.linalg.norm(axis) > _TOLERANCE, f"{where}: the atoms of its angle coincide.")
    axis /= np.linalg.norm(axis)
    offsets = placed - origin
    across = offsets - np.outer(offsets @ axis, axis)
    side = across[partners[-1]]
    if np.linalg.norm(side) < _TOLERANCE:
        # Any side will do for an atom on the axis, and for the first one off it.
        require(
            np.sin(angle) < _TOLERANCE or np.abs(across).max() < _TOLERANCE,
            f"{where}: the three atoms that it refers to lie on a line, so its dihedral angle "
            "means nothing. Refer to another atom, or to a dummy atom X off that line.",
        )
        side, dihedral = np.array([0.0, 0.0, 1.0]), 0.0
    side = side / np.linalg.norm(side)
    outward = np.cos(dihedral) * side + np.sin(dihedral) * np.cross(side, axis)
    return origin + distance * (np.cos(angle) * axis + np.sin(angle) * outward)
