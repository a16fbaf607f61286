"""The parts of a web page. Every function escapes the text that it is given."""

import base64
import html
from collections.abc import Iterable, Sequence

# The page runs no script and fetches nothing, and a browser holds it to that.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 66rem; margin: 2rem auto; padding: 0 1.2rem; overflow-wrap: break-word }
h1 { font-size: 1.6rem; margin: 0 0 1rem }
h2 { font-size: 1.15rem; margin: 2rem 0 .6rem; padding-bottom: .2rem;
     border-bottom: 1px solid #d5d9de; break-after: avoid }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25rem 1.3rem .25rem 0; text-align: left; vertical-align: top }
th { font-weight: 600 }
tbody th { white-space: nowrap }
.numbers { overflow-x: auto }
.numbers tr > * { white-space: nowrap }
.numbers tr > * + * { text-align: right }
.numbers thead tr { border-bottom: 1px solid #1a1a1a }
.numbers tbody tr { border-bottom: 1px solid #e9ebee }
.numbers tbody th { font-weight: normal }
.grid { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(24rem, 100%), 1fr));
        gap: 1.5rem 2.5rem; align-items: start }
.lead { align-items: center }
figure { margin: 0; break-inside: avoid }
img { display: block; max-width: 100%; max-height: 30rem; margin: 0 auto }
figcaption, footer { color: #555; font-size: .88rem; margin-top: .4rem }
pre { background: #f5f6f8; padding: .8rem 1rem; font-size: .85rem; white-space: pre-wrap }
ul { background: #fff7e6; border-left: 4px solid #e69f00; padding: .7rem 1rem .7rem 2rem }
"""


def text(value: object) -> str:
    """Escaped, with a mark in place of each character that has no picture."""
    return html.escape("".join(c if c.isprintable() or c.isspace() else "�" for c in str(value)))


def element(tag: str, content: object) -> str:
    return f"<{tag}>{text(content)}</{tag}>"


def table(rows: Sequence[Sequence[str]], *, numbers: bool = True) -> str:
    """A table of numbers has its titles in the first row."""
    head = f"<tr>{''.join(element('th', cell) for cell in rows[0])}</tr>" if numbers else ""
    body = "\n".join(
        f"<tr>{element('th', first)}{''.join(element('td', cell) for cell in rest)}</tr>"
        for first, *rest in rows[numbers:]
    )
    markup = f"<table><thead>{head}</thead>\n<tbody>{body}</tbody></table>"
    return f'<div class="numbers">{markup}</div>' if numbers else markup


def bullets(items: Iterable[str]) -> str:
    return f"<ul>{''.join(element('li', item) for item in items)}</ul>"


def figure(png: bytes, title: str, caption: str) -> str:
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return (
        f'<figure><img alt="{text(title)}" src="{source}">'
        f"<figcaption>{element('strong', f'{title}.')} {text(caption)}</figcaption></figure>"
    )


def grid(markup: Iterable[str], *, lead: bool = False) -> str:
    """Parts that this module made, side by side where there is room."""
    return f'<div class="grid{" lead" * lead}">{"".join(markup)}</div>'


def page(title: str, markup: Iterable[str]) -> str:
    """A whole document, from parts that this module made."""
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            # Without an icon of its own, a page on a server makes the browser ask for one.
            '<link rel="icon" href="data:,">',
            f"{element('title', title)}\n<style>{_STYLE}</style>\n</head>\n<body>",
            element("h1", title),
            *markup,
            "</body>\n</html>\n",
        ]
    )
