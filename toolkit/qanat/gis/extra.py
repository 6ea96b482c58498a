"""The optional libraries that GIS files need."""

import importlib

from qanat.core.errors import EngineError

#: For layers and reference systems. Only a terrain model needs rasterio, which is slow to load.
VECTOR_LIBRARIES = ("pyproj", "shapely", "pyogrio")
RASTER_LIBRARIES = ("rasterio",)


def require_extra(libraries: tuple[str, ...] = VECTOR_LIBRARIES) -> None:
    """Raise an error that says what to install, unless the libraries load."""
    for library in libraries:
        try:
            importlib.import_module(library)
        except ImportError as error:
            raise EngineError(
                f"GIS layers and reference systems need {library}, which is not installed or does "
                'not load. In the folder from which you installed qanat, run: pip install ".[gis]" '
                "(the extra qanat[gis])"
            ) from error
