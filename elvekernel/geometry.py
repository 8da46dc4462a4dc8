"""Where the lightning, the elve and the observer are, and where the observer looks."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import xarray as xr

from ._core.checks import number, one_of, whole_number
from ._core.labels import Cases, Parameter, parameter
from .errors import InputError

EARTH_RADIUS_KM = 6371.0
_CLEARANCE_KM = 1.0  # from the ring to the observer, and down to the lowest line of sight
EARTHS = ("flat", "sphere")
_IN_KM, _IN_DEGREES = "Is it in metres? Give it in km.", "Give it in degrees."
RANGES = {
    "offset_km": (0.0, 8000.0, f"It is a distance. {_IN_KM}"),
    "observer_altitude_km": (0.0, 50_000.0, _IN_KM),
    "elve_altitude_km": (30.0, 150.0, f"Elves lie near 88 km. {_IN_KM}"),
    "lightning_altitude_km": (0.0, 25.0, _IN_KM),
    "tilt_deg": (0.0, 90.0, "It is the angle from nadir in degrees; azimuth_deg says which way."),
    "azimuth_deg": (-360.0, 360.0, _IN_DEGREES),
    "roll_deg": (-360.0, 360.0, _IN_DEGREES),
    "min_tangent_altitude_km": (0.0, 149.0, _IN_KM),
}
OPTIONAL = ("tilt_deg", "azimuth_deg", "roll_deg", "min_tangent_altitude_km")


@dataclass(frozen=True)
class Geometry:
    """The viewing geometry: where the stroke, the elve and the observer are.

    Any number may be a list or a DataArray, and results gain its dimensions. DataArrays on the same
    dimension go together, which gives each event of a batch its own geometry.

    Parameters
    ----------
    offset_km : float or array_like
        From the stroke to the point below the observer, along the ground.
    observer_altitude_km : float or array_like
        Height above the ground. The observer must be at least 1 km above the elve.
    elve_altitude_km, lightning_altitude_km : float or array_like
        Heights above the ground of the ring, and of the source of the electromagnetic pulse.
    earth : {"flat", "sphere"}
        The sphere has a radius of 6371 km.
    tilt_deg : float or array_like, optional
        The boresight's angle from nadir. By default 0, but a limb photometer is tilted as far as
        the ring's centre.
    azimuth_deg : float or array_like, optional
        Which way the boresight is tilted, and the top of the field of view lies: clockwise from the
        direction of the stroke, seen from above. By default 0.
    roll_deg : float or array_like, optional
        Turns the field of view clockwise about the boresight. By default 0.
    min_tangent_altitude_km : float or array_like, optional
        On a sphere, light that passes lower than this is lost. By default 0.
    """

    offset_km: Any
    observer_altitude_km: Any
    _: KW_ONLY
    elve_altitude_km: Any = 88.0
    lightning_altitude_km: Any = 0.0
    earth: str = "flat"
    tilt_deg: Any = None
    azimuth_deg: Any = None
    roll_deg: Any = None
    min_tangent_altitude_km: Any = None

    def __post_init__(self) -> None:
        one_of("earth", self.earth, EARTHS)
        if self.earth == "flat" and self.min_tangent_altitude_km is not None:
            raise InputError(
                "A flat Earth has no limb for min_tangent_altitude_km. Use earth='sphere'."
            )
        for name, limits in RANGES.items():
            if name not in OPTIONAL or getattr(self, name) is not None:
                object.__setattr__(self, name, parameter(name, getattr(self, name), *limits))
        if any(isinstance(value, xr.DataArray) for value in parameters(self).values()):
            Cases(parameters(self), counted=False)
        observer = _comparable(self.observer_altitude_km)
        elve = _comparable(self.elve_altitude_km)
        tangent = _comparable(self.min_tangent_altitude_km)
        if np.any(observer < elve + _CLEARANCE_KM):
            raise InputError(
                f"observer_altitude_km={np.nanmin(observer):g} is below the elve at "
                f"{np.nanmax(elve):g} km, or less than 1 km above it. Give the observer's height "
                "above the ground (the ISS: about 410)."
            )
        if np.any(tangent > elve - _CLEARANCE_KM):
            raise InputError(
                f"min_tangent_altitude_km={np.nanmax(tangent):g} is not 1 km below the elve at "
                f"{np.nanmin(elve):g} km. Lower it."
            )

    @classmethod
    def from_positions(
        cls,
        *,
        stroke_latitude_deg: Any,
        stroke_longitude_deg: Any,
        observer_latitude_deg: Any,
        observer_longitude_deg: Any,
        observer_altitude_km: Any,
        heading_deg: Any = None,
        earth: str = "sphere",
        **others: Any,
    ) -> "Geometry":
        """Make a geometry from latitudes and longitudes on the sphere.

        All arguments are keywords. Plain lists of positions go together, along a dimension `event`.

        Parameters
        ----------
        stroke_latitude_deg, stroke_longitude_deg : float or array_like
            Of the stroke, in degrees north and east.
        observer_latitude_deg, observer_longitude_deg : float or array_like
            Of the point below the observer.
        observer_altitude_km : float or array_like
            The observer's height above the ground.
        heading_deg : float or array_like, optional
            Which way the boresight is tilted, and the top of the field of view lies, clockwise from
            north. By default towards the stroke.
        earth : {"sphere", "flat"}
            The Earth on which light is then traced.
        **others
            Any other keywords of `Geometry`, such as `lightning_altitude_km` or `tilt_deg`.

        Returns
        -------
        Geometry
            Its `offset_km` is the distance along the great circle.
        """

        def checked(name: str, value: Any, limit: float) -> Any:
            if np.ndim(value) == 1 and not isinstance(value, xr.DataArray):
                value = xr.DataArray(value, dims="event")
            units = getattr(value, "attrs", {}).get("units", "")
            if name.endswith("deg") and units.startswith("degree"):  # such as degrees_north
                value = value.assign_attrs(units="degree")
            return parameter(
                name, value, -limit, limit, "Check its unit, and the arguments' order."
            )

        given = {
            "stroke_latitude_deg": (stroke_latitude_deg, 90),
            "stroke_longitude_deg": (stroke_longitude_deg, 360),
            "observer_latitude_deg": (observer_latitude_deg, 90),
            "observer_longitude_deg": (observer_longitude_deg, 360),
            "heading_deg": (0.0 if heading_deg is None else heading_deg, 360),
            "observer_altitude_km": (observer_altitude_km, np.inf),
        }
        values = {name: checked(name, *pair) for name, pair in given.items()}
        Cases(values, counted=False)
        angle, bearing = _great_circle(
            np.radians(values["observer_latitude_deg"]),
            np.radians(values["stroke_latitude_deg"]),
            np.radians(values["stroke_longitude_deg"])
            - np.radians(values["observer_longitude_deg"]),
        )
        if heading_deg is not None:
            if others.get("azimuth_deg") is not None:
                raise InputError("heading_deg and azimuth_deg say the same thing. Give one.")
            heading = np.radians(values["heading_deg"])
            others["azimuth_deg"] = _bare(np.degrees(heading - bearing) % 360.0)
        if np.any(EARTH_RADIUS_KM * angle > RANGES["offset_km"][1]):
            raise InputError(
                f"The stroke lies {EARTH_RADIUS_KM * np.nanmax(angle):.0f} km from the point below "
                "the observer. Check the signs, and the order of latitude and longitude."
            )
        offset = _bare(EARTH_RADIUS_KM * angle)
        return cls(offset, values["observer_altitude_km"], earth=earth, **others)


def _great_circle(from_latitude: Any, to_latitude: Any, eastwards: Any) -> tuple[Any, Any]:
    """The angle at the Earth's centre, and the bearing clockwise from north. All in radians."""
    across = np.cos(to_latitude) * np.cos(eastwards)
    east = np.cos(to_latitude) * np.sin(eastwards)
    north = np.cos(from_latitude) * np.sin(to_latitude) - np.sin(from_latitude) * across
    up = np.sin(from_latitude) * np.sin(to_latitude) + np.cos(from_latitude) * across
    return np.arctan2(np.hypot(east, north), up), np.arctan2(east, north)


def _comparable(height: Any) -> Any:
    """Without labels to align. One that was left out is NaN, so that no comparison holds."""
    return np.nan if height is None else getattr(height, "variable", height)


def _bare(value: Any) -> Any:
    return value.drop_attrs(deep=False) if isinstance(value, xr.DataArray) else value


def parameters(geometry: Geometry) -> dict[str, Parameter]:
    """The geometry's numbers by name, without the optional ones that were left out."""
    if not isinstance(geometry, Geometry):
        raise InputError(f"geometry is a {type(geometry).__name__}. Give an elvekernel.Geometry.")
    return {name: value for name in RANGES if (value := getattr(geometry, name)) is not None}


def offset_from_pixel(
    column: float,
    row: float,
    *,
    pixels: int,
    fov_deg: float,
    observer_altitude_km: float,
    altitude_km: float = 88.0,
    earth: str = "flat",
) -> float:
    """The offset of what a square camera, looking straight down, shows at a pixel.

    Parameters
    ----------
    column, row : float
        The pixel, counted from 0.
    pixels : int
        Their number along one side of the image, which has no distortion.
    fov_deg : float
        The full angle along that side.
    observer_altitude_km : float
        The camera's height above the ground.
    altitude_km : float
        Of what the pixel shows. The paper takes the elve's, even for the lightning's pixel; the
        cloud top's gives the lightning's true place.
    earth : {"flat", "sphere"}
        As in `Geometry`.

    Returns
    -------
    float
        The distance in km along the ground, from the point below the camera.
    """
    size = whole_number("pixels", pixels, 1)

    def from_centre(name: str, pixel: float) -> float:
        """As a share of the image's side."""
        return (number(name, pixel, -0.5, size - 0.5, "It lies in the image.") + 0.5) / size - 0.5

    x, y = from_centre("column", column), from_centre("row", row)
    slope = 2.0 * np.hypot(x, y) * np.tan(np.radians(0.5 * number("fov_deg", fov_deg, 0.01, 179)))
    low = number("altitude_km", altitude_km, 0, 150, _IN_KM)
    high = number("observer_altitude_km", observer_altitude_km, low + _CLEARANCE_KM, 50_000, _IN_KM)
    if one_of("earth", earth, EARTHS) == "flat":
        return float((high - low) * slope)
    sine = (EARTH_RADIUS_KM + high) / (EARTH_RADIUS_KM + low) * np.sin(np.arctan(slope))
    if sine > 1.0:
        raise InputError(f"Pixel ({column:g}, {row:g}) looks past the limb. Check fov_deg.")
    return float(EARTH_RADIUS_KM * (np.arcsin(sine) - np.arctan(slope)))
