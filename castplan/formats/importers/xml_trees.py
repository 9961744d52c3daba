"""XML as a tree without namespaces, which files often get wrong and no reader here needs."""

from xml.etree import ElementTree

from castplan.formats.importers.reading import UnreadableError
from castplan.formats.importers.unpacking import count_elements


def parse_xml(text: str) -> ElementTree.Element:
    count_elements(text.encode())
    try:
        root = ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise UnreadableError(f"not well-formed XML: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root
