"""A finite-element model of a bladed disc under rotation and a radial temperature field.

The disc is thin and of even thickness, so it is in plane stress. Units are SI, except that stresses
are in MPa. `solve` can be used as the simulator of a mission model.
"""

import numpy as np
from numpy.typing import NDArray

BORE, RIM = 0.05, 0.245
BLADE_LOAD = 50.0  # radial stress on the rim at the rated speed
RATED_SPEED = 1168.0  # rad/s
PROFILE_EXPONENT = 3.0

# The alloy GH4133. Its expansion and Poisson's ratio are typical of nickel alloys.
MODULUS, POISSON, DENSITY = 163_000.0, 0.3, 8210.0
STRENGTH, STRENGTH_EXPONENT, DUCTILITY, DUCTILITY_EXPONENT = 1419.0, -0.1, 0.505, -0.84
_EXPANSION, _EXPANSION_RISE, _ROOM = 9.0e-6, 1.5e-9, 293.0

_ELEMENTS = 24
_ELASTICITY = MODULUS / (1 - POISSON**2) * np.array([[1, POISSON], [POISSON, 1]])


def temperature(radius: NDArray[np.float64], root: float, tip: float) -> NDArray[np.float64]:
    """Return the temperature in K at each radius, from `root` at the bore to `tip` at the rim."""
    m = PROFILE_EXPONENT
    return root + (tip - root) * (radius**m - BORE**m) / (RIM**m - BORE**m)


def thermal_strain(kelvin: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the free thermal strain at each temperature, relative to room temperature."""
    return (_EXPANSION + _EXPANSION_RISE * (kelvin - _ROOM)) * (kelvin - _ROOM)


def bore_stress(speed: float, root: float, tip: float, elements: int = _ELEMENTS) -> float:
    """Return the hoop stress in MPa at the bore, where it is highest.

    `speed` is in rad/s, and the temperatures are in K. The elements are quadratic.
    """
    edges = np.geomspace(BORE, RIM, elements + 1)
    half = np.diff(edges)[:, None] / 2
    local, weights = np.polynomial.legendre.leggauss(3)
    radius = edges[:-1, None] + half * (1 + local)  # element, Gauss point
    volume = radius * half * weights
    shapes = np.column_stack([local * (local - 1) / 2, 1 - local**2, local * (local + 1) / 2])
    slopes = np.column_stack([local - 0.5, -2 * local, local + 0.5])
    # Radial and hoop strain from the nodes' displacements.
    strains = np.stack([slopes / half[..., None], shapes / radius[..., None]], axis=2)

    free_strain = thermal_strain(temperature(radius, root, tip))
    body_force = DENSITY * speed**2 * radius / 1e6
    stiffnesses = np.einsum("egsi,egsj,eg->eij", strains, _ELASTICITY @ strains, volume)
    forces = (body_force * volume) @ shapes
    forces += np.einsum("egsi,eg->ei", strains, MODULUS / (1 - POISSON) * free_strain * volume)

    nodes = 2 * np.arange(elements)[:, None] + np.arange(3)
    stiffness, force = np.zeros((2 * elements + 1,) * 2), np.zeros(2 * elements + 1)
    np.add.at(stiffness, (nodes[:, :, None], nodes[:, None, :]), stiffnesses)
    np.add.at(force, nodes, forces)
    force[-1] += BLADE_LOAD * (speed / RATED_SPEED) ** 2 * RIM
    displacement = np.linalg.solve(stiffness, force)

    # The bore is free, so its hoop strain alone gives the stress.
    return float(MODULUS * (displacement[0] / BORE - thermal_strain(np.array(root))))


def cycles_to_failure(strain_amplitude: float, mean_stress: float) -> float:
    """Solve the Manson-Coffin equation with Morrow's mean-stress correction, by bisection."""
    low, high = 0.0, 20.0  # decades of reversals
    for _ in range(50):
        middle = (low + high) / 2
        elastic = (STRENGTH - mean_stress) / MODULUS * 10 ** (middle * STRENGTH_EXPONENT)
        plastic = DUCTILITY * 10 ** (middle * DUCTILITY_EXPONENT)
        low, high = (middle, high) if elastic + plastic > strain_amplitude else (low, middle)
    return 10**low / 2


def solve(speed: float, root_temperature: float, tip_temperature: float) -> dict[str, float]:
    """Return the life, strain amplitude and mean stress for missions at this operating point.

    A mission is one cycle from rest to the operating point and back.
    """
    peak = bore_stress(speed, root_temperature, tip_temperature)
    strain_amplitude, mean_stress = peak / MODULUS / 2, peak / 2
    life = cycles_to_failure(strain_amplitude, mean_stress)
    return {"life": life, "strain_amplitude": strain_amplitude, "mean_stress": mean_stress}
