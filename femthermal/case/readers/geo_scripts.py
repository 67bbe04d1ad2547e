"""A .geo file is a program that Gmsh runs. This lets through only those that describe a shape."""

import re

from femthermal.errors import CaseError

SHAPE_SUFFIXES = (".step", ".stp", ".brep", ".iges", ".igs")

_STRING = r"\"[^\"]*\"|'[^']*'"
_NUMBER = r"\d+\.?\d*(?:[eE][-+]?\d+)?"  # ends where Gmsh ends it, so that a word cannot hide behind an exponent
_TOKEN = re.compile(rf"{_STRING}|//[^\n]*|/\*.*?\*/|{_NUMBER}|[A-Za-z_]\w*|.", re.DOTALL | re.ASCII)
_REFUSED = {
    "runs a command": (
        *("SystemCall", "NonBlockingSystemCall", "System", "ExternalProcess", "CommandLine", "Plugin", "Solver"),
        *("Parse", "Onelab", "OnelabRun", "OnelabAction", "SendToServer", "SetString", "DefineString"),
    ),
    "reads or writes other files": (
        *("Include", "MergeWithBoundingBox", "Save", "Print", "CreateDir", "DeleteFile", "RenameFile"),
        *("ListFromFile", "FileExists", "Structured", "p4estFileToLoad", "FileName", "WatchFilePattern"),
        *("LogFileName", "ErrorFileName", "OptionsFileName", "SessionFileName", "TmpFileName", "TextEditor"),
    ),
    "reads the environment": ("GetEnv",),
    "stops or stalls the program": ("Exit", "Sleep", "AbortOnError", "GetValue", "GetStringValue"),
}


def safe_script(name: str, text: str) -> tuple[str, list[str]]:
    """Return the script without comments, and the shape files that it loads. Raises `CaseError` if it does more.

    The script now loads the nth file from "{folder}/n". Gmsh is given this very text, so nothing can hide from the
    check in a comment that the two would read differently.
    """
    kept: list[str] = []
    shapes: list[str] = []
    statement: list[str] = []
    line = 1
    for token in _TOKEN.findall(text):
        if reason := next((why for why, words in _REFUSED.items() if token in words), None):
            raise CaseError(f"{name}, line {line}: `{token}` {reason}, which a geometry has no need to. Remove it.")
        if token == ">" and "Printf" in statement:
            raise CaseError(f"{name}, line {line}: this writes to a file, which a geometry has no need to. Remove it.")
        line += token.count("\n")
        if token.startswith(("//", "/*")):
            token = "\n" * token.count("\n") or " "
        elif token in ('"', "'") or (
            token[0] in "\"'" and ("\\" in token or "\n" in token) and not _expects_file_name(statement)
        ):
            raise CaseError(f"{name}, line {line}: a string must be closed on its own line, and hold no backslash.")
        elif not token.isspace():
            if _expects_file_name(statement) and token != "(":
                if token[0] not in "\"'" or not token[1:-1].lower().endswith(SHAPE_SUFFIXES):
                    raise CaseError(
                        f"{name}, line {line}: a script may load only a STEP, BREP or IGES file, by its name in quotes."
                    )
                shapes.append(token[1:-1])
                token = f'"{{folder}}/{len(shapes) - 1}.{token[1:-1].rpartition(".")[2].lower()}"'
            statement = [] if token == ";" else [*statement, token]
        kept.append(token)
    return "".join(kept) + "\n", shapes


def _expects_file_name(statement: list[str]) -> bool:
    """Tell whether the tokens of a statement so far end where the name of a file to load comes next."""
    return statement[-1:] in (["Merge"], ["ShapeFromFile"]) or statement[-2:] in (
        ["ShapeFromFile", "("],
        ["Merge", "("],
    )
