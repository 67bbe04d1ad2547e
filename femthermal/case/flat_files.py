"""In a flat mesh that was drawn in the x-y plane, users give y where the model has z."""

from typing import Any

from pydantic import BaseModel

from femthermal.case.schema.base import Point


def y_as_z(node: Any) -> Any:
    """Return a copy of part of a case, with y moved to z in its points and directions."""
    if isinstance(node, Point):
        turned = node.y is not None and not node.given("z", "depth")
        return node.model_copy(update={"y": None, "z": node.y}) if turned else node
    if isinstance(node, BaseModel):
        changes = {name: y_as_z(value) for name, value in node if isinstance(value, BaseModel | list)}
        x, y, z = getattr(node, "direction", None) or (0, 0, 1)
        return node.model_copy(update=changes | ({"direction": (x, 0.0, y)} if y and not z else {}))
    if isinstance(node, dict):
        return {name: y_as_z(value) for name, value in node.items()}
    return [y_as_z(value) for value in node] if isinstance(node, list) else node
