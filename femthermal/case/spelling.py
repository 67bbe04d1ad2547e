"""Help for a name that is not one of those allowed."""

import difflib
from collections.abc import Iterable

_LEAST_SIMILARITY = 0.65  # chosen by judgement: difflib's ratio from which a name is offered as the one meant


def suggestion(name: object, allowed: Iterable[str]) -> str:
    """Return a sentence that offers the closest allowed name, or else lists them all."""
    by_lower_case = {choice.lower(): choice for choice in allowed}
    if close := difflib.get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=_LEAST_SIMILARITY):
        return f"Did you mean {by_lower_case[close[0]]!r}?"
    return f"Use one of: {', '.join(by_lower_case.values())}." if by_lower_case else "There are none."
