"""The page report.html, which is one file and needs no network."""

import base64
from pathlib import Path

import jinja2

from femthermal.output.folder import ResultFolder
from femthermal.output.result import Result
from femthermal.output.writing import atomically
from femthermal.report.headline import answer, balance


def write_page(folder: ResultFolder, result: Result, galleries: dict[str, dict[str, str]]) -> None:
    """Write report.html with its pictures embedded. Each of the `galleries` holds captions by file name."""

    def embedded(name: str) -> str:
        content = base64.b64encode((result.folder / "pictures" / name).read_bytes()).decode()
        return f"data:image/{Path(name).suffix[1:]};base64,{content}"

    template = jinja2.Template(
        Path(__file__).with_suffix(".html").read_text(encoding="utf-8"), autoescape=True, trim_blocks=True
    )
    page = template.render(
        summary=result.summary,
        answer=answer(result),
        balance=balance(result.summary),
        galleries={
            title: [(embedded(name), caption) for name, caption in pictures.items()]
            for title, pictures in galleries.items()
            if pictures
        },
        case=(result.folder / "case.toml").read_text(encoding="utf-8"),
    )
    with atomically(folder.claim("report.html")) as stream:
        stream.write(page)
