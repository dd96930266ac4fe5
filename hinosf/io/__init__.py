"""The one reader of text, tables, numbers and dates, for instances, `known` and programs' outputs."""

from hinosf.io.text import read_text
from hinosf.io.writing import write_atomically

__all__ = ["read_text", "write_atomically"]
