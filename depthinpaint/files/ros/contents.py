"""What a bag holds: its files, its image topics, and the camera of each."""

import os
import re
import shutil
import tempfile
from array import array
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import zstandard

from ...errors import InputError, first_line
from ...interrupts import stop_if_interrupted
from ..formats import BAG_METADATA
from .mcap_storage import McapStorage
from .messages import CameraInfo, Image
from .pixels import is_depth_encoding
from .ros1 import Ros1Storage
from .sqlite_storage import SqliteStorage
from .storage import Storage, Topic

STORAGES: dict[bytes, Callable[[Path, int], Storage]] = {
    b"#ROSB": Ros1Storage,
    b"\x89MCAP": McapStorage,
    b"SQLit": SqliteStorage,
}
# ROS's image_transport appends these to the name of an image's topic.
TRANSPORTS = ("compressed", "compressedDepth")
# Images of these have the types of depth.
_OTHER_THAN_DEPTH = (
    "ir|infra|infrared|amplitude|intensity|confidence|conf|noise|thermal|gr[ae]y|mono"
)


@dataclass
class ImageTopic:
    """`first` is its first message, without its data. `places` has (file, place) for each."""

    topic: Topic
    first: Image
    places: "array[int]" = field(default_factory=lambda: array("q"))
    stamps: "array[float]" = field(default_factory=lambda: array("d"))

    @property
    def is_depth(self) -> bool:
        """Whether its type is that of depth, and its name says nothing else."""
        # aligned_depth_to_infra1 is depth.
        name = re.sub(r"depth_to_[a-z]+", "depth", self.topic.name.lower())
        is_other = any(re.fullmatch(_OTHER_THAN_DEPTH, one) for one in re.findall("[a-z]+", name))
        is_any_picture = self.first.encoding.startswith("mono16") and "depth" not in name
        return is_depth_encoding(self.first) and not (is_other or is_any_picture)


@dataclass
class Contents:
    """`files` are those that can be read, by their names in the bag's folder."""

    files: dict[str, Path] = field(default_factory=dict)
    images: dict[str, ImageTopic] = field(default_factory=dict)
    cameras: dict[str, CameraInfo] = field(default_factory=dict)
    # Topics that describe a camera in another type, as the RealSense SDK's .db3 does in text.
    other_cameras: set[str] = field(default_factory=set)
    # Holds the files that ROS 2 compressed whole, unpacked, for as long as this lives.
    scratch: "tempfile.TemporaryDirectory[str] | None" = None

    def camera_of(self, name: str) -> str | None:
        """Return the CameraInfo topic of an image topic: that of its namespace, or of its frame."""
        beside = [one for one in self.cameras if namespace_of(one) == namespace_of(name)]
        if len(beside) == 1:
            return beside[0]
        frame = self.images[name].first.frame
        alike = [one for one in beside or self.cameras if self.cameras[one].frame == frame]
        return alike[0] if frame and len(alike) == 1 else None


def namespace_of(topic: str) -> str:
    """Return the part of a topic's name that an image shares with its CameraInfo."""
    words = topic.strip("/").split("/")
    if words[-1] in TRANSPORTS:
        words.pop()
    words = words[:-1]
    # The RealSense SDK has STREAM/image/data beside STREAM/info/camera_info.
    if words and words[-1] in ("image", "info"):
        words.pop()
    return "/".join(words)


@contextmanager
def opened(path: Path, max_pixels: int) -> Iterator[Storage]:
    """Open one file of a bag."""
    with path.open("rb") as stream:
        start = stream.read(5)
    if start not in STORAGES:
        raise InputError(f"its {path.name} is no .bag, .mcap or .db3 file; copy the bag again")
    with closing(STORAGES[start](path, max_pixels)) as storage:
        yield storage


def contents_of(path: Path, max_pixels: int) -> Contents:
    """Read through a bag, which is done only once while it stays as it is."""
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    stamps = tuple((one.stat().st_size, one.stat().st_mtime_ns) for one in files)
    return _scanned(Path(os.path.abspath(path)), max_pixels, stamps)


@lru_cache(2)
def _scanned(path: Path, max_pixels: int, _: object) -> Contents:
    contents = Contents()
    for file in _files_of(path):
        contents.files[file.name] = _unpacked(file, contents) if file.suffix == ".zstd" else file
    for number, file in enumerate(contents.files.values()):
        with opened(file, max_pixels) as storage:
            for topic, place, time, data in storage.messages():
                stop_if_interrupted()
                if topic.type == "CameraInfo" and topic.name not in contents.cameras:
                    contents.cameras[topic.name] = CameraInfo.of(storage.plain(data), topic)
                if topic.type != "CameraInfo" and topic.name.endswith("camera_info"):
                    contents.other_cameras.add(topic.name)
                if topic.type not in ("Image", "CompressedImage"):
                    continue
                image = Image.of(storage.plain(data), topic)
                if topic.name not in contents.images:
                    first = image._replace(data=memoryview(b""))
                    contents.images[topic.name] = ImageTopic(topic, first)
                entry = contents.images[topic.name]
                if entry.topic != topic:
                    raise InputError(f"its {topic.name} has messages of two types; split the bag")
                entry.places.extend((number, *place))
                # Some drivers stamp nothing.
                entry.stamps.append(image.stamp or time / 1e9)
    return contents


def _files_of(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    from ruamel.yaml import YAML

    metadata = YAML(typ="safe").load(path / BAG_METADATA)["rosbag2_bagfile_information"]
    # The first releases of ROS 2 put the folder's own name before each.
    files = [path / Path(name).name for name in metadata["relative_file_paths"]]
    for file in files:
        if not file.is_file():
            raise InputError(
                f"its {file.name} is missing; copy it there, or run `ros2 bag reindex`"
            )
    return files


def _unpacked(file: Path, contents: Contents) -> Path:
    contents.scratch = contents.scratch or tempfile.TemporaryDirectory(prefix="depthinpaint-")
    plain = Path(contents.scratch.name, file.stem)
    try:
        with file.open("rb") as source, plain.open("wb") as target:
            shutil.copyfileobj(zstandard.ZstdDecompressor().stream_reader(source), target)
    except OSError as error:
        raise InputError(
            f"its {file.name} cannot be unpacked in {tempfile.gettempdir()} ({first_line(error)}); "
            "free some space there, or name another folder in TMPDIR"
        ) from error
    return plain
