"""The `rdata` parser, taught to step over what a workspace holds beside its tables.

A fitted model brings compiled functions, promises and raw bytes, at which `rdata` stops. The
layout is that of "Serialization Formats" in the manual R Internals, and of R's `serialize.c`.
"""

import io
import re
import warnings
from typing import Any

from rdata.parser import DEFAULT_ALTREP_MAP, RObject, parse_data
from rdata.parser._parser import parse_r_object_info
from rdata.parser._xdr import ParserXDR

_XDR_START = re.compile(rb"(RDX[23]\n)?X\n")
# R's numbers for its types.
_NULL, _PAIRLIST, _CALL, _BYTECODE, _WEAK_REFERENCE, _RAW = 0, 2, 6, 21, 23, 24
_WITH_ATTRIBUTES, _REPEAT, _TO_BE_REPEATED = (239, 240), 243, 244
_PERSISTENT, _PACKAGE, _BASE_NAMESPACE, _UNBOUND = 247, 248, 250, 252
_SKIPPED = {_WEAK_REFERENCE, _RAW, _PERSISTENT, _PACKAGE, _BASE_NAMESPACE, _UNBOUND}
_CELLS = {_PAIRLIST, _CALL, *_WITH_ATTRIBUTES}
_HAS_ATTRIBUTES = 1 << 9


def parse(data: bytes) -> RObject:
    """The object in an unpacked .rds file, or the pairlist of objects in an .RData file."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the file's suffix
        if not (start := _XDR_START.match(data)):  # R's usual form
            return parse_data(data).object
        body = memoryview(data)[start.end() :]
        parser = _Parser(body, expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP)
        return parser.parse_all().object


def _null() -> RObject:
    return RObject(parse_r_object_info(_NULL), value=None, attributes=None)


class _Parser(ParserXDR):
    def parse_string(self, length: int) -> bytes:
        if len(found := self.file.read(length)) != length:
            raise EOFError("it ends too soon")
        return found

    def parse_int(self) -> int:
        return int.from_bytes(self.parse_string(4), signed=True)

    def _next_type(self) -> int:
        flags = self.parse_int()
        self.file.seek(-4, io.SEEK_CUR)
        return flags & 0xFF

    def parse_R_object(self, reference_list: Any = None, *_: Any, **__: Any) -> RObject:
        known = [] if reference_list is None else reference_list
        kind = self._next_type()
        if kind == _PAIRLIST:
            return self._pairlist(known)
        if kind in _SKIPPED:
            return self._skip(known)
        return super().parse_R_object(known)

    def _pairlist(self, known: list[RObject]) -> RObject:
        """In a loop, since a workspace may hold more objects than Python can nest calls."""
        cells = []
        while self._next_type() == _PAIRLIST:
            info = parse_r_object_info(self.parse_int())
            attributes = self.parse_R_object(known) if info.attributes else None
            tag = self.parse_R_object(known) if info.tag else None
            cells.append(RObject(info, self.parse_R_object(known), attributes, tag))
        rest = self.parse_R_object(known)
        for cell in reversed(cells):
            cell.value, rest = (cell.value, rest), cell
        return rest

    def _skip(self, known: list[RObject]) -> RObject:
        flags = self.parse_int()
        kind = flags & 0xFF
        if kind == _RAW:
            self.parse_string(self.parse_int())
        if kind in (_PERSISTENT, _PACKAGE):
            self.parse_int()
            self._parse_vector_value(known)
        if kind in (_PERSISTENT, _PACKAGE, _WEAK_REFERENCE):
            known.append(_null())  # later objects refer to earlier ones by number
        if flags & _HAS_ATTRIBUTES:
            self.parse_R_object(known)
        return _null()

    def expand_altrep_to_object(self, info: RObject, state: RObject) -> Any:
        try:
            return super().expand_altrep_to_object(info, state)
        except KeyError:  # a vector that only some R package can unfold
            return _null().info, None

    def _parse_bytecode(self, reference_list: Any, *_: Any, **__: Any) -> Any:
        self.parse_int()  # the number of repeated calls
        self._skip_bytecode(reference_list)

    def _skip_bytecode(self, known: list[RObject]) -> None:
        self.parse_R_object(known)
        for _ in range(self.parse_int()):
            self._skip_constant(known)

    def _skip_constant(self, known: list[RObject]) -> None:
        while (kind := self.parse_int()) in _CELLS or kind == _TO_BE_REPEATED:
            if kind == _TO_BE_REPEATED:
                _, kind = self.parse_int(), self.parse_int()
            if kind in _WITH_ATTRIBUTES:
                self.parse_R_object(known)
            self.parse_R_object(known)  # the cell's name
            self._skip_constant(known)  # its value, after which comes the rest of its list
        if kind == _REPEAT:
            self.parse_int()
        elif kind == _BYTECODE:
            self._skip_bytecode(known)
        else:
            self.parse_R_object(known)
