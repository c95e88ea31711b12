"""Run the examples in Markdown pages. `python -m tests.manual PAGE ...` rewrites their output.

A page's ```python blocks run in order. A ```text block straight after one holds what it prints,
and an image straight after either is the figure that it draws.
"""

import contextlib
import io
import re
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

EXAMPLE = re.compile(
    r"```python\n(?P<code>(?:(?!```).)*)```\n"
    r"(?:\s*```text\n(?P<output>(?:(?!```).)*)```\n)?"
    r"(?:\s*!\[[^\]]*\]\((?P<figure>[^)]+\.png)\))?",
    re.DOTALL,
)


def rendered(page, save_figures=False):
    """The page, with the output that its examples really give."""
    page, namespace = Path(page).resolve(), {"__name__": "__main__"}

    def run(example):
        plt.close("all")
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(example["code"], str(page), "exec"), namespace)
        if example["figure"]:
            assert plt.get_fignums(), f"the example before {example['figure']} draws nothing"
            target = page.parent / example["figure"]
            if save_figures:
                target.parent.mkdir(exist_ok=True)
                plt.gcf().savefig(target, dpi=100, metadata={"Software": None})
            assert target.exists()
        if example["output"] is None:
            return example[0]
        start, end = (i - example.start() for i in example.span("output"))
        output = "".join(line.rstrip() + "\n" for line in printed.getvalue().splitlines())
        return example[0][:start] + output + example[0][end:]

    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        return EXAMPLE.sub(run, page.read_text("utf-8"))


if __name__ == "__main__":
    for name in sys.argv[1:]:
        Path(name).write_text(rendered(name, save_figures=True), "utf-8")
