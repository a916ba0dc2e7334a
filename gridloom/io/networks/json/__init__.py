"""The native network format: a diagram as a document of JSON types, and that document as a file."""

from .file import read_json, write_json
from .reader import from_document
from .registry import block_types, type_name
from .writer import to_document

__all__ = ["block_types", "from_document", "read_json", "to_document", "type_name", "write_json"]
