"""The text of a .geo file is cut into tokens here, where Gmsh's lexer cuts it."""

import re
from dataclasses import dataclass
from typing import NoReturn

from femthermal.errors import CaseError

_LONGEST_STRING = 1000  # in bytes; Gmsh reads what follows a string's 1023rd byte as code
# Gmsh skips a branch or a macro by looking up to 7 characters ahead, and can miss a quote among them.
_BEFORE_STRING = " " * 8
_TOKEN = re.compile(
    r"""(?P<gap>[ \t\n\f]+|//[^\n]*|/\*.*?\*/)
    |(?P<string>"[^"\n]*"|'[^'\n]*')
    |(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)
    |(?P<word>[A-Za-z_]\w*)
    |(?P<sign>\.\.\.|::|\|\||&&|\+\+|--|>>|<<|[-+*/=!<>]=|(?!/\*)[-+*/%^=!<>|&?:;,.~\#()\[\]{}])
    |(?P<stray>/\*|.)""",
    re.DOTALL | re.ASCII | re.VERBOSE,
)


@dataclass
class GeoToken:
    """A string, number, word or sign. The kind "edge" stands for all that lies before or after the script."""

    kind: str
    text: str
    line: int
    gap: str = ""
    """The white space before it, without comments."""
    partner: int = -1
    """For a bracket, the index of the one that matches it."""

    def written(self) -> str:
        return self.gap + _BEFORE_STRING * (self.kind == "string") + self.text


class GeoTokens:
    """The tokens of one script. Raises `CaseError` for a stray character, an open string or an unmatched bracket."""

    def __init__(self, name: str, text: str) -> None:
        self.name = name
        self.tokens: list[GeoToken] = []
        line, gap = 1, ""
        for match in _TOKEN.finditer(re.sub(r"\r\n?", "\n", text)):
            if match.lastgroup == "gap":
                line += match[0].count("\n")
                gap += "\n" * match[0].count("\n") or " "
            else:
                self.tokens.append(GeoToken(str(match.lastgroup), match[0], line, gap))
                self._check_characters(len(self.tokens) - 1)
                gap = ""
        self._match_brackets()

    def __getitem__(self, index: int) -> GeoToken:
        return self.tokens[index] if 0 <= index < len(self.tokens) else GeoToken("edge", "", 0)

    def refuse(self, index: int, reason: str) -> NoReturn:
        """Raise `CaseError` with the file, the line and the token, followed by the reason."""
        text = self[index].text[:60]
        shown = text if text.isascii() and text.isprintable() else ascii(text)[1:-1]
        raise CaseError(f"{self.name}, line {self[index].line}: `{shown}` {reason}")

    def _check_characters(self, index: int) -> None:
        token = self[index]
        if token.kind == "stray" and token.text in ('"', "'"):
            self.refuse(index, "opens a string, which must be closed on its own line.")
        if token.kind == "stray" and token.text == "/*":
            self.refuse(index, "opens a comment that is never closed.")
        if token.kind == "stray":
            self.refuse(index, "is no character of Gmsh's language. Remove it, and save the file as UTF-8.")
        if token.kind == "string" and ("\0" in token.text or len(token.text.encode()) > _LONGEST_STRING):
            self.refuse(index, f"is a string with a null character, or of more than {_LONGEST_STRING} bytes.")

    def _match_brackets(self) -> None:
        """Pair brackets by depth alone, since Gmsh lets a square one close a round one."""
        waiting: list[int] = []
        for index, token in enumerate(self.tokens):
            if token.text in ("(", "[", "{"):
                waiting.append(index)
            elif token.text in (")", "]", "}"):
                if not waiting:
                    self.refuse(index, "closes no bracket.")
                token.partner = waiting.pop()
                self[token.partner].partner = index
        if waiting:
            self.refuse(waiting[-1], "is never closed.")
