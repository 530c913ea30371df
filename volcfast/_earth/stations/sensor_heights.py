"""The elevation of a buried sensor, which files give in two ways."""

ELEVATION_RANGE_M = (-12_000, 9_000)


def sensor_elevation(
    stated_m: float | None, depth_m: float | None, *, ground_m: float | None
) -> float | None:
    """From a channel's elevation and depth, and the ground's elevation if that is known.

    The FDSN means a channel's elevation to be the sensor's own, but many files repeat the ground's.
    Of the two readings, the one that puts the ground nearer to where it is known to be is taken.
    """
    elevation = ground_m if stated_m is None else stated_m
    if elevation is None or ground_m is None or not depth_m:
        return elevation
    if depth_m == -elevation:  # on the sea floor, with the water's depth
        return elevation
    is_ground = abs(elevation - ground_m) < abs(elevation + depth_m - ground_m)
    return elevation - depth_m if is_ground else elevation
