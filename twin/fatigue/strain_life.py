"""Low-cycle fatigue: the number of cycles to failure at a strain amplitude."""

from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from twin.common.arrays import Numbers, numbers, positive
from twin.common.settings import Number, Positive, Settings

_Exponent = Annotated[Number, Field(lt=0)]


class StrainLife(Settings):
    """The Manson-Coffin strain-life curve, with Morrow's mean-stress correction.

        amplitude = (strength_coefficient - mean) / modulus * (2 N) ** strength_exponent
                    + ductility_coefficient * (2 N) ** ductility_exponent

    N is the number of cycles to failure. A compressive mean stress is treated as zero.

    Parameters
    ----------
    modulus
        Young's modulus, in the same unit as the stresses (usually MPa).
    strength_coefficient
        The fatigue strength coefficient, in the same unit.
    strength_exponent
        The fatigue strength exponent b. It is negative and has no unit.
    ductility_coefficient
        The fatigue ductility coefficient, as a plain strain (not in percent).
    ductility_exponent
        The fatigue ductility exponent c. It is negative and has no unit.

    Examples
    --------
    >>> gh4133 = StrainLife(
    ...     modulus=163_000,
    ...     strength_coefficient=1419,
    ...     strength_exponent=-0.1,
    ...     ductility_coefficient=0.505,
    ...     ductility_exponent=-0.84,
    ... )
    >>> round(gh4133.cycles_to_failure(strain_amplitude=0.00407135, mean_stress=528.85), 2)
    568.46

    References
    ----------
    Dowling, N. E. Mechanical Behavior of Materials, 4th edition.
    """

    modulus: Positive
    strength_coefficient: Positive
    strength_exponent: _Exponent
    ductility_coefficient: Positive
    ductility_exponent: _Exponent

    def cycles_to_failure(
        self, strain_amplitude: ArrayLike, mean_stress: ArrayLike = 0.0
    ) -> Numbers:
        """Return the life in cycles at a constant strain amplitude.

        Parameters
        ----------
        strain_amplitude
            Half of the total strain range, as a plain strain (0.004, not 0.4%). It may be an array.
        mean_stress
            The mean stress of the cycle, in the unit of `modulus`. It must be below
            `strength_coefficient`.
        """
        wanted = np.log(positive("strain_amplitude", strain_amplitude))
        strength = self.strength_coefficient - np.maximum(mean_stress, 0.0)
        if not np.all(strength > 0):
            raise ValueError(f"mean_stress must be below {self.strength_coefficient:g}")
        elastic, plastic = np.log(strength / self.modulus), np.log(self.ductility_coefficient)
        b, c = self.strength_exponent, self.ductility_exponent

        # In logarithms the curve is convex. Newton's method starts from the longer of the lives
        # that the two terms give alone, and so rises to the root without overshooting.
        reversals = np.maximum((wanted - elastic) / b, (wanted - plastic) / c)
        for _ in range(30):
            strain = np.logaddexp(elastic + b * reversals, plastic + c * reversals)
            share = np.exp(elastic + b * reversals - strain)
            reversals = reversals - (strain - wanted) / (share * b + (1 - share) * c)
        with np.errstate(over="ignore"):
            return numbers(np.exp(reversals) / 2)
