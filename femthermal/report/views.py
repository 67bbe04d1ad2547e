"""Rendering a mesh with PyVista, and framing the image with matplotlib's axes and colour bars."""

from typing import Any

import numpy as np
import pyvista
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from femthermal.arrays import Array
from femthermal.report.numbers import scaled_unit, shown
from femthermal.report.scene import Scene

_PIXELS = 1300


class View:
    """A fixed camera on a box of the part: straight on in 2D, from a corner in 3D."""

    def __init__(self, scene: Scene, low: Array, high: Array, cut: float | None = None) -> None:
        """Look at the box from `low` to `high`, in m. In 3D, what lies in front of y = `cut` is taken away."""
        self.scene, self.low, self.high, self.cut = scene, low, high, cut
        self.flat, span = scene.model != "3d", high - low
        self.unit, self.unit_name = scaled_unit(float(np.abs([low, high]).max()), "m")
        # A part too thin to see is stretched in depth; its axes say so.
        self.aspect = float(np.clip(span[2] / span[0], 0.22, 0.9)) if self.flat else 0.58
        self.scale = np.array([1, 1, self.aspect * span[0] / span[2] if self.flat else 1]) / span.max()
        self.plotter = pyvista.Plotter(off_screen=True, window_size=(_PIXELS, round(_PIXELS * self.aspect)))
        self.plotter.set_background("white")
        self.plotter.enable_parallel_projection()
        self._camera_is_set = False

    def to_world(self, points: Array) -> Array:
        """Map points of the part, in m, to the renderer's world coordinates, which are centred and scaled."""
        return (np.asarray(points) - (self.low + self.high) / 2) * self.scale

    def on_axes(self, point: Array) -> Array:
        """Return where a point of the part lies on the figure's axes. The figure must have been made."""
        if self.flat:
            return np.array([point[0], -point[2]]) / self.unit
        renderer = self.plotter.renderer
        renderer.SetWorldPoint(*self.to_world(point), 1.0)
        renderer.WorldToDisplay()
        x, y, _ = renderer.GetDisplayPoint()
        return np.array([x, self.plotter.window_size[1] - y])

    def visible_surface(self, mesh: Any) -> Any:
        """Return the surface of the mesh in world coordinates. An upright 3D part is cropped and cut first."""
        if not self.flat and self.scene.upright:
            centres = mesh.cell_centers().points
            near = ((centres >= self.low) & (centres <= self.high)).all(axis=1)
            mesh = mesh.extract_cells(near) if near.any() else mesh
            if self.cut is not None and mesh.bounds[2] < self.cut < mesh.bounds[3]:
                mesh = mesh.clip("-y", origin=(0, self.cut, 0))
        surface = mesh.extract_surface(algorithm="dataset_surface")
        surface.points = self.to_world(surface.points)
        return surface

    def _aim_camera(self) -> None:
        camera = self.plotter.camera
        direction = np.array([0, -1.0, 0] if self.flat else [-0.45, -1.0, 0.75])
        if not self.flat and not self.scene.upright and self.scene.beams:
            light = np.array(self.scene.beams[0]["direction"])
            # From the lit side, but aslant, so that the part keeps its depth.
            direction = direction * np.where(direction * light > 0, -1, 1) - 0.3 * light
        camera.focal_point, camera.position, camera.up = (0, 0, 0), tuple(4 * direction), (0, 0, 1)
        if self.flat:
            camera.parallel_scale = (self.high - self.low)[2] * self.scale[2] / 2
        else:
            corners = np.array(np.meshgrid(*np.reshape(self.plotter.bounds, (3, 2)))).reshape(3, -1).T
            self.plotter.reset_camera()
            right = np.cross([0, 0, 1], direction)
            extents = [np.ptp(corners @ axis) / np.linalg.norm(axis) for axis in (right, np.cross(direction, right))]
            camera.parallel_scale = 0.52 * max(extents[0] * self.aspect, extents[1])
            self.plotter.add_axes(viewport=(0, 0.78, 0.14, 1), color="black")
        self.plotter.reset_camera_clipping_range()
        self._camera_is_set = True

    def figure(self, title: str) -> tuple[Figure, Any]:
        """Render what has been added to `plotter`, and return a figure of it with its axes."""
        if not self._camera_is_set:
            self._aim_camera()
        self.plotter.render()
        image = self.plotter.screenshot(return_img=True)
        figure = Figure(figsize=(8.5, 1.25 + 6.7 * self.aspect), dpi=130, layout="compressed")
        axis = figure.subplots()
        if self.flat:
            (left, _, bottom), (right, _, top) = self.low / self.unit, self.high / self.unit
            axis.imshow(image, extent=(left, right, -bottom, -top), aspect=self.scale[2] / self.scale[0])
            across = "r" if self.scene.model == "axisymmetric" else "x"
            axis.set(xlabel=f"{across} [{self.unit_name}]", ylabel=f"depth [{self.unit_name}]")
        else:
            axis.imshow(image)
            axis.set_axis_off()
            sizes = " × ".join(shown(size, "m", digits=2) for size in self.high - self.low)
            axis.text(1, 0, f"the view spans {sizes}", transform=axis.transAxes, ha="right", va="top", color="dimgrey")
        axis.set_title(title, fontsize="medium")
        return figure, axis

    def field(self, mesh: Any, name: str, label: str, limits: tuple[float, float], colours: str, title: str) -> Figure:
        """Draw a nodal field. A temperature comes with the lines at which melting starts and is complete."""
        # Black would hide a solid's shading, and with it its shape.
        palette = ListedColormap(colormaps[colours](np.linspace(0 if self.flat else 0.14, 1, 256)))
        surface = self.visible_surface(mesh)
        options = {"clim": limits, "cmap": palette, "nan_color": "gainsboro", "ambient": 0.4, "diffuse": 0.7}
        options |= {"lighting": not self.flat, "show_scalar_bar": False, "reset_camera": False}
        self.plotter.add_mesh(surface, scalars=name, name="field", **options)
        self.plotter.remove_actor("melting")
        if name == "temperature" and (lines := self._melting_lines(surface)).n_cells:
            self.plotter.add_mesh(
                lines, color="white", line_width=2, name="melting", lighting=False, reset_camera=False
            )
        figure, axis = self.figure(title)
        figure.colorbar(
            ScalarMappable(Normalize(*limits), palette), cax=axis.inset_axes((1.02, 0, 0.025, 1)), label=label
        )
        return figure

    def _melting_lines(self, surface: Any) -> Any:
        lines = pyvista.PolyData()
        for body, name in enumerate(self.scene.bodies):
            levels = [level for key, level in self.scene.zones[name].items() if "melt" in key]
            if levels and (surface["body"] == body).any():
                lines += surface.extract_cells(surface["body"] == body).contour(levels, "temperature")
        return lines


def bounding_box(mesh: Any) -> tuple[Array, Array]:
    """Return the lowest and the highest corner of the mesh, in m."""
    low, high = np.reshape(mesh.bounds, (3, 2)).T
    return low, high


def box_around(mesh: Any, chosen: Array, margin: float = 0.35) -> tuple[Array, Array]:
    """Return the corners of a box around the chosen points, with a margin, within the part."""
    low, high = bounding_box(mesh)
    if chosen.sum() < 2:
        return low, high
    points = mesh.points[chosen]
    span = np.ptp(points, axis=0)
    pad = margin * np.clip(span, 0.12 * span.max(), 4 * span[span > 0].min(initial=np.inf))
    # Trimming only a sliver off the part would leave it ragged.
    first, last, sliver = points.min(axis=0) - pad, points.max(axis=0) + pad, 0.1 * (high - low)
    return np.where(first < low + sliver, low, first), np.where(last > high - sliver, high, last)
