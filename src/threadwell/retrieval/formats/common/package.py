"""Zip archives of XML parts: Office Open XML, OpenDocument and EPUB."""

import io
import posixpath
import zipfile
from collections.abc import Iterator
from functools import lru_cache
from typing import IO, NamedTuple
from urllib.parse import unquote
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from threadwell.retrieval.documents import IndexingFailure
from threadwell.retrieval.formats.common.blocks import Block
from threadwell.retrieval.formats.reading import Reading

SIGNATURE = b"PK\x03\x04"


class Link(NamedTuple):
    kind: str
    target: str


class Package:
    def __init__(self, data: bytes, reading: Reading) -> None:
        self.reading = reading
        self._archive = zipfile.ZipFile(io.BytesIO(data))
        members = self._archive.infolist()
        if any(member.flag_bits & 1 for member in members):
            raise IndexingFailure.password_protected()
        reading.unpack(sum(member.file_size for member in members))
        self._members = {_key(member.filename): member for member in members}
        self._opened: set[str] = set()
        self.pictures: dict[str, list[Block]] = {}  # Those already read.

    def __contains__(self, name: str) -> bool:
        return _key(name) in self._members

    def read(self, name: str) -> bytes:
        """Nothing, if there is no such part."""
        if name not in self:
            return b""
        with self._open(name) as member:
            return member.read(self._members[_key(name)].file_size)

    def xml(self, name: str) -> Element:
        with self._open(name) as member:
            return _without_namespaces(ElementTree.parse(member).getroot())

    def stream(self, name: str, tag: str) -> Iterator[Element]:
        """Each `tag` element, which is then forgotten, and lastly the root with all the rest."""
        with self._open(name) as member:
            for _, element in ElementTree.iterparse(member):
                if _local(element.tag) == tag:
                    yield _without_namespaces(element)
                    element.clear()
            yield _without_namespaces(element)

    def _open(self, name: str) -> IO[bytes]:
        member = self._members[key := _key(name)]
        if key in self._opened:  # One part may be named from many places.
            self.reading.unpack(member.file_size)
        self._opened.add(key)
        return self._archive.open(member)


class Part:
    """A part of an Office file, with its links to others. The nameless one is the file itself."""

    def __init__(self, package: Package, name: str = "") -> None:
        self.package, self.name, self.reading = package, name, package.reading
        folder, base = posixpath.split(name)
        listing = posixpath.join(folder, "_rels", f"{base}.rels")
        self._links = {
            link.get("Id", ""): Link(
                link.get("Type", "").rpartition("/")[2], resolve(name, link.get("Target", ""))
            )
            for link in (package.xml(listing) if listing in package else ())
            if link.get("TargetMode") != "External"
        }

    def xml(self) -> Element:
        return self.package.xml(self.name)

    def read(self) -> bytes:
        return self.package.read(self.name)

    def follow(self, link_id: str | None) -> "Part | None":
        link = self._links.get(link_id or "")
        return Part(self.package, link.target) if link and link.target in self.package else None

    def linked(self, kind: str) -> list["Part"]:
        parts = (self.follow(name) for name, link in self._links.items() if link.kind == kind)
        return [part for part in parts if part]

    def linked_xml(self, kind: str) -> Element:
        """An empty element, if there is no such part."""
        return next((part.xml() for part in self.linked(kind)), Element(kind))


def parse(xml: bytes) -> Element:
    return _without_namespaces(ElementTree.fromstring(xml))


def resolve(source: str, target: str) -> str:
    return posixpath.normpath(posixpath.join("/", posixpath.dirname(source), target)).lstrip("/")


def whole_number(text: str | None, default: int = 0) -> int:
    try:
        return int(text or "")
    except ValueError:
        return default


def _key(name: str) -> str:
    return unquote(name).replace("\\", "/").lstrip("/").lower()


def _without_namespaces(root: Element) -> Element:
    """The strict and the usual form of Office files differ in little else."""
    for element in root.iter():
        element.tag = _local(element.tag)
        if "{" in "".join(element.keys()):
            element.attrib = {_attribute(name): value for name, value in element.items()}
    return root


@lru_cache(4096)
def _local(name: str) -> str:
    return name.rpartition("}")[2]


@lru_cache(4096)
def _attribute(name: str) -> str:
    return f"r:{_local(name)}" if "/relationships}" in name else _local(name)
