"""The junctions of a junction file, or of a railway."""

from pathlib import Path

from offline.bundle.compiled import compile_railway
from offline.errors import InputError
from offline.examples import EXAMPLES, JUNCTION_EXAMPLES
from offline.junctions import Layout, read_layout
from offline.railway import Document, parse_railway
from offline.railway.text import read_text


def read_layouts(source: str) -> list[Layout]:
    """Read a junction file as one layout, or a railway as one layout for each junction."""
    examples = EXAMPLES | JUNCTION_EXAMPLES
    path = examples[source] if source in examples and not Path(source).is_file() else Path(source)
    if not path.exists():
        raise InputError(f"{source}: no such file or example; examples: {', '.join(examples)}")
    document = Document(source, read_text(path))
    if not document.has("tracks", "routes"):
        return [read_layout(document)]
    if junctions := compile_railway(parse_railway(source, document.text)).junctions:
        return [Layout(j.merge.id, {j.merge.id: j.model}, (), True, j.fault) for j in junctions]
    raise InputError(f"{source}: no routes merge or meet, so the railway has no junction")
