"""The one reader of users' tables: text, JSON records and XLSX as people save them. It does not import pandas."""

from netsim.sheets.read import read_sheet, read_stream
from netsim.sheets.sheet import Sheet
from netsim.sheets.text import NoTableError
from netsim.sheets.unpack import unpack

__all__ = ["NoTableError", "Sheet", "read_sheet", "read_stream", "unpack"]
