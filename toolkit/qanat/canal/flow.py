"""Uniform flow, by Manning's law or the general resistance law. SI; arguments broadcast.

Give `manning_n`, or `roughness_height` for the general law. Where an array of `manning_n` holds
NaN, the general law applies.
"""

import math

import numpy as np

from qanat.canal import geometry
from qanat.core.errors import InputError
from qanat.core.inputs import Flows, Lengths, Numbers, Values, takes_units

__all__ = [
    "capacity",
    "froude_number",
    "general_velocity",
    "manning_velocity",
    "non_silting_velocity",
    "normal_depth",
]

#: Rounded, as in the canal literature, so that its figures can be reproduced to the digit.
GRAVITY = 9.81
#: The kinematic viscosity of water at 20 degrees Celsius, m2/s.
VISCOSITY = 1.004e-6


@takes_units
def manning_velocity(radius: Lengths, bed_slope: Numbers, manning_n: Numbers) -> Values:
    """The mean velocity of uniform flow, by Manning's law.

        V = R^(2/3) sqrt(S) / n

    Parameters
    ----------
    radius : float, str or array
        The hydraulic radius R, in m.
    bed_slope : float or array
        The slope S of the bed, in m/m.
    manning_n : float or array
        Manning's roughness n, in s/m^(1/3).

    Returns
    -------
    float or array
        The velocity V, in m/s.

    References
    ----------
    Tabari, Tavakoli and Mazakmari (2015).

    Examples
    --------
    >>> print(manning_velocity(1.0, 0.0004, 0.016))
    1.25
    """
    return radius ** (2 / 3) * np.sqrt(bed_slope) / manning_n


@takes_units
def general_velocity(
    radius: Lengths, bed_slope: Numbers, roughness_height: Lengths, viscosity: Numbers = VISCOSITY
) -> Values:
    """The mean velocity of uniform flow, by Swamee's general resistance law.

        V = -2.457 sqrt(g R S) ln(eps / (12 R) + 0.221 nu / (R sqrt(g R S)))

    It holds for smooth, transitional and rough turbulent flow.

    Parameters
    ----------
    radius : float, str or array
        The hydraulic radius R, in m.
    bed_slope : float or array
        The slope S of the bed, in m/m.
    roughness_height : float, str or array
        The roughness height eps of the general resistance law, in m.
    viscosity : float or array
        The kinematic viscosity nu of the general resistance law, in m2/s.

    Returns
    -------
    float or array
        The velocity V, in m/s. It is zero where the roughness fills the section.

    References
    ----------
    Swamee, Mishra and Chahar (2000), as given by Tabari, Tavakoli and Mazakmari (2015) and by
    Roushangar, Talatahari and Nouri (2013).

    Examples
    --------
    >>> print(f"{general_velocity(2.0, 0.001, 0.001, 1.1e-6):.3f}")
    3.464
    """
    shear = np.sqrt(GRAVITY * radius * bed_slope)
    relative = roughness_height / (12 * radius) + 0.221 * viscosity / (radius * shear)
    return np.maximum(-2.457 * shear * np.log(relative), 0)


@takes_units
def capacity(
    bottom_width: Lengths,
    depth: Lengths,
    side_slope: Numbers,
    bed_slope: Numbers,
    *,
    manning_n: Numbers = math.nan,
    roughness_height: Lengths = math.nan,
    viscosity: Numbers = VISCOSITY,
) -> Values:
    """The discharge that a section carries in uniform flow.

        Q = A V

    V is `manning_velocity` where `manning_n` is given, and else `general_velocity`.

    Parameters
    ----------
    bottom_width : float, str or array
        The width b of the bed, in m.
    depth : float, str or array
        The depth y of the water, in m.
    side_slope : float or array
        The side slope m, in metres across for each metre up.
    bed_slope : float or array
        The slope S of the bed, in m/m.
    manning_n : float or array
        Manning's roughness n, in s/m^(1/3).
    roughness_height : float, str or array
        The roughness height eps of the general resistance law, in m.
    viscosity : float or array
        The kinematic viscosity nu of the general resistance law, in m2/s.

    Returns
    -------
    float or array
        The discharge Q, in m3/s.

    References
    ----------
    Swamee, Mishra and Chahar (2000), as given by Tabari, Tavakoli and Mazakmari (2015) and by
    Roushangar, Talatahari and Nouri (2013).

    Examples
    --------
    >>> print(capacity(4.0, 2.0, 0.0, 0.0004, manning_n=0.016))
    10.0
    """
    if np.any(np.isnan(manning_n) == np.isnan(roughness_height)):
        raise InputError("one resistance law is needed", hint="Give manning_n or roughness_height")
    radius = geometry.hydraulic_radius(bottom_width, depth, side_slope)
    velocity = np.fmax(
        manning_velocity(radius, bed_slope, manning_n),
        general_velocity(radius, bed_slope, roughness_height, viscosity),
    )
    return geometry.area(bottom_width, depth, side_slope) * velocity


@takes_units
def normal_depth(
    discharge: Flows,
    bottom_width: Lengths,
    side_slope: Numbers,
    bed_slope: Numbers,
    *,
    manning_n: Numbers = math.nan,
    roughness_height: Lengths = math.nan,
    viscosity: Numbers = VISCOSITY,
) -> Values:
    """The depth at which a section carries a discharge in uniform flow.

    It solves `capacity` for the depth. Give either `manning_n` or `roughness_height`.

    Parameters
    ----------
    discharge : float, str or array
        The discharge Q, in m3/s.
    bottom_width : float, str or array
        The width b of the bed, in m.
    side_slope : float or array
        The side slope m, in metres across for each metre up.
    bed_slope : float or array
        The slope S of the bed, in m/m.
    manning_n : float or array
        Manning's roughness n, in s/m^(1/3).
    roughness_height : float, str or array
        The roughness height eps of the general resistance law, in m.
    viscosity : float or array
        The kinematic viscosity nu of the general resistance law, in m2/s.

    Returns
    -------
    float or array
        The depth y, in m; NaN if no depth carries the discharge.

    Examples
    --------
    >>> print(f"{normal_depth(10.0, 4.0, 0.0, 0.0004, manning_n=0.016):.6f}")
    2.000000
    """
    law = {"manning_n": manning_n, "roughness_height": roughness_height, "viscosity": viscosity}
    # Capacity grows with depth, so bisect ln y, from 2e-9 to 5e8 m, down to rounding error.
    span = 20.0
    log_depth: Values = 0.0
    for halving in range(1, 56):
        carried = capacity(bottom_width, np.exp(log_depth), side_slope, bed_slope, **law)
        log_depth = log_depth + np.sign(discharge - carried) * span / 2**halving
    return np.exp(log_depth) + np.where(np.abs(log_depth) < 0.999 * span, 0.0, np.nan)


@takes_units
def froude_number(
    discharge: Flows, bottom_width: Lengths, depth: Lengths, side_slope: Numbers
) -> Values:
    """The velocity over the speed of a surface wave.

        Fr = V / sqrt(g A / T)

    Parameters
    ----------
    discharge : float, str or array
        The discharge Q, in m3/s.
    bottom_width : float, str or array
        The width b of the bed, in m.
    depth : float, str or array
        The depth y of the water, in m.
    side_slope : float or array
        The side slope m, in metres across for each metre up.

    Returns
    -------
    float or array
        The Froude number. Above 1 the flow is supercritical.

    References
    ----------
    Tabari, Tavakoli and Mazakmari (2015).

    Examples
    --------
    >>> print(f"{froude_number(6.25, 4.3, 1.32, 0.0):.2f}")
    0.31
    """
    area = geometry.area(bottom_width, depth, side_slope)
    width = geometry.top_width(bottom_width, depth, side_slope)
    return discharge / (area * np.sqrt(GRAVITY * area / width))


@takes_units
def non_silting_velocity(depth: Lengths) -> Values:
    """The minimum velocity that keeps silt moving.

        V = 0.41 y^0.64

    Parameters
    ----------
    depth : float, str or array
        The depth y of the water, in m.

    Returns
    -------
    float or array
        The velocity V, in m/s.

    References
    ----------
    Tabari, Tavakoli and Mazakmari (2015).

    Examples
    --------
    >>> non_silting_velocity(1.0)
    0.41
    """
    return 0.41 * depth**0.64


def depth_at_proportions(
    discharge: Values,
    width_ratio: Values,
    side_slope: Values,
    bed_slope: Values,
    manning_n: Values,
    roughness_height: Values,
    viscosity: Values,
) -> Values:
    """The normal depth of the section whose bottom width is `width_ratio` times that depth."""
    area = geometry.area(width_ratio, 1.0, side_slope)
    radius = area / geometry.wetted_perimeter(width_ratio, 1.0, side_slope)
    by_manning = ~np.isnan(manning_n)
    depth: Values = math.nan
    if by_manning.any():
        depth = (discharge / (area * manning_velocity(radius, bed_slope, manning_n))) ** 0.375
    if by_manning.all():
        return depth
    # With w for the law's -ln(...), y = scale / w^0.4, and the law reads
    # w + ln(rough w^0.4 + smooth w^0.6) = 0. That is convex and increasing in ln w, so Newton's
    # method converges from any start.
    shear = np.sqrt(GRAVITY * radius * bed_slope)
    scale = (discharge / (2.457 * area * shear)) ** 0.4
    rough = roughness_height / (12 * radius * scale)
    smooth = 0.221 * viscosity / (radius * shear * scale * np.sqrt(scale))
    log_w = np.log(np.maximum(-np.log(2.3 * rough + 3.5 * smooth), 0.1))
    for _ in range(50):
        w, viscous = np.exp(log_w), smooth * np.exp(0.2 * log_w)
        both = rough + viscous
        step = (w + 0.4 * log_w + np.log(both)) / (w + 0.4 + 0.2 * viscous / both)
        log_w = log_w - step
        # The error is now about the square of the step.
        if not np.any(np.abs(step) > 1e-8):
            break
    return np.fmax(depth, scale * np.exp(-0.4 * log_w))
