"""The features of a vector file: GeoJSON through Shapely, and the other formats through GDAL."""

import json
import re
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

from rd_plankton.errors import InputError
from rd_plankton.io.readers import projection
from rd_plankton.io.readers.georeferencing import beside
from rd_plankton.io.readers.spec import MAX_IMAGE_BYTES, MAX_TEXT_BYTES, Spec
from rd_plankton.text import decode, read_text

shapely = projection.geo_library("shapely", "A shoreline or another vector file")

Geometry: TypeAlias = Any  # Shapely publishes no types.

# GDAL goes by a file's contents, and some of its formats name other files or addresses.
_SIGNATURES = {".shp": b"\0\0\x27\x0a", ".gpkg": b"SQLite format 3", ".fgb": b"fgb"}
_KML_STYLE = ("tessellate", "extrude", "visibility", "drawOrder", "altitudeMode", "icon")


@dataclass(frozen=True, eq=False)
class Feature:
    """A geometry and its attributes."""

    geometry: Geometry
    attributes: dict[str, object]

    @property
    def name(self) -> str:
        """The attribute whose key is most like "name", or nothing."""
        keys = [key for key, value in self.attributes.items() if value and re.search("(?i)name|^nom", key)]
        return str(self.attributes[min(keys, key=len)]).strip() if keys else ""


@dataclass(frozen=True)
class Layer:
    """Features in one projection."""

    name: str
    features: list[Feature]
    crs: str | None
    degrees_by_default: bool = False


def read_layers(spec: Spec) -> list[Layer]:
    """Return every layer that has a geometry."""
    if spec.file.suffix.lower() not in (".zip", ".kmz"):
        return _layers(spec)
    with tempfile.TemporaryDirectory() as folder:
        files = _unpacked(spec.file, Path(folder))
        return [layer for file in files for layer in _layers(replace(spec, file=file))]


def parts(geometry: Geometry, dimension: int) -> list[Geometry]:
    """Return the single points (0), lines (1) or polygons (2) in a geometry."""
    if hasattr(geometry, "geoms"):
        return [part for member in geometry.geoms for part in parts(member, dimension)]
    return [geometry] if shapely.get_dimensions(geometry) == dimension and not geometry.is_empty else []


def _unpacked(archive: Path, folder: Path) -> list[Path]:
    try:
        with zipfile.ZipFile(archive) as packed:
            members = [one for one in packed.infolist() if not re.search(r"__MACOSX|(^|/)\._", one.filename)]
            if sum(member.file_size for member in members) > MAX_IMAGE_BYTES:
                raise InputError(f"it unpacks to over {MAX_IMAGE_BYTES / 1e6:,g} MB. Export only the lake.")
            packed.extractall(folder, members)
    except InputError:
        raise
    except Exception as error:  # Each method of compression has errors of its own.
        raise InputError(f"this cannot be unpacked ({error}). Is the file whole?") from None
    files = sorted(file for file in folder.rglob("*") if file.is_file())
    vectors = [file for file in files if file.suffix.lower() in (*_SIGNATURES, ".kml", ".geojson")]
    if not vectors:
        listed = ", ".join(file.name for file in files[:8]) or "nothing"
        raise InputError(f"it holds {listed}, and no shapefile. Unpack it, and name the file that you mean.")
    return vectors


def _layers(spec: Spec) -> list[Layer]:
    ending = spec.file.suffix.lower()
    if ending == ".kml":
        return _kml(spec)
    if ending not in _SIGNATURES:
        return [_geojson(spec)]
    with spec.file.open("rb") as file:
        if not file.read(16).startswith(_SIGNATURES[ending]):
            raise InputError(f"this is not a {ending} file. Is it whole, and rightly named?")
    if ending == ".shp" and not beside(spec.file, ".shx"):
        raise InputError(
            f"{spec.file.stem}.shx is missing. Keep a shapefile's .shx, .dbf and .prj beside it."
        )
    return list(_through_gdal(spec.file, spec))


def _kml(spec: Spec) -> list[Layer]:
    text = read_text(spec.file, limit=MAX_TEXT_BYTES, encoding=spec.encoding)
    if not (root := re.search(r"<(\w+:)?kml\b", text)):
        raise InputError("this is not KML. Is it whole, and rightly named?")
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder) / "lake.kml"
        plain.write_text(f'<?xml version="1.0" encoding="UTF-8"?>{text[root.start() :]}', encoding="utf-8")
        folders = list(_through_gdal(plain, replace(spec, encoding=None)))
    if spec.layer is not None:
        return folders
    return [Layer(spec.file.stem, [one for layer in folders for one in layer.features], projection.DEGREES)]


def _through_gdal(path: Path, spec: Spec) -> Iterator[Layer]:
    pyogrio = projection.geo_library("pyogrio", f"A {spec.file.suffix.lower()} file")
    # Without a .cpg file a shapefile's text is taken byte for byte, and its code page detected.
    unknown = path.suffix.lower() == ".shp" and not spec.encoding and not beside(path, ".cpg")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            names = [name for name, geometry in pyogrio.list_layers(path.resolve()) if geometry]
            encoding = "ISO-8859-1" if unknown else spec.encoding
            tables = [pyogrio.raw.read(path.resolve(), layer=name, encoding=encoding) for name in names]
        shapes = [shapely.from_wkb(table[2], on_invalid="fix") for table in tables]
    except (RuntimeError, ValueError, LookupError, shapely.errors.ShapelyError) as error:
        reason = str(error).replace(str(path.resolve()), spec.file.name).partition(";")[0][:200]
        raise InputError(f"its shapes cannot be read ({reason}). Is the file whole?") from None
    for name, (meta, _, _, fields), geometries in zip(names, tables, shapes, strict=True):
        columns = [[key, *field.tolist()] for key, field in zip(meta["fields"], fields, strict=True)]
        columns = [column for column in columns if column[0] not in _KML_STYLE]
        if unknown:
            columns = _decoded(columns, spec)
        features = [
            Feature(geometry, {column[0]: column[n] for column in columns})
            for n, geometry in enumerate(geometries, 1)
            if geometry is not None
        ]
        undefined = re.search(r"(?i)undefined|^(LOCAL_CS|ENGCRS)", meta["crs"] or "")
        yield Layer(name, features, None if undefined else meta["crs"])


def _decoded(columns: list[list[Any]], spec: Spec) -> list[list[Any]]:
    texts = sorted(
        {one for column in columns for one in column if isinstance(one, str) and not one.isascii()}
    )
    joined = decode("\x1f".join(texts).encode("latin-1", "replace"), spec.file.name, None, spec.feature or ())
    meant = dict(zip(texts, (joined or "").split("\x1f"), strict=False)) if joined else {}
    return [[meant.get(one, one) if isinstance(one, str) else one for one in column] for column in columns]


def _geojson(spec: Spec) -> Layer:
    """GDAL would not say where the JSON is broken, nor whether the projection was stated or assumed."""
    text = read_text(spec.file, limit=MAX_TEXT_BYTES, encoding=spec.encoding, expected=spec.feature or ())
    try:
        document = json.loads(text)
        members = document["features"] if document["type"] == "FeatureCollection" else [document]
        members = [one if one["type"] == "Feature" else {"geometry": one} for one in members]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            features = [
                Feature(
                    shapely.geometry.shape(one["geometry"]),
                    {"id": one.get("id"), **(one.get("properties") or {})},
                )
                for one in members
                if one["geometry"]
            ]
        declared = (document.get("crs") or {}).get("properties", {}).get("name")
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno}: this is not JSON ({error.msg})."
        ) from None
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError, shapely.errors.ShapelyError):
        raise InputError("it is JSON, but not GeoJSON with well-formed shapes. Export it again.") from None
    return Layer(spec.file.stem, features, str(declared) if declared else None, degrees_by_default=True)
