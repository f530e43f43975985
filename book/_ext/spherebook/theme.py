"""What the site's theme knows of a page, which the extension may change before it is written."""

from collections.abc import Callable
from typing import Protocol, TypedDict

AFTER_THEME = 600  # A priority for "html-page-context", where the theme adds its buttons at 501.


class Script(Protocol):
    """A script that a page loads."""

    filename: str
    attributes: dict[str, str]


class Button(TypedDict, total=False):
    """A button above a page: a link, or a menu of other `buttons`."""

    type: str
    url: str
    text: str
    icon: str
    tooltip: str
    label: str
    buttons: list["Button"]


class PageContext(TypedDict, total=False):
    """The variables of a page's template that the extension uses."""

    script_files: list[Script]
    header_buttons: list[Button]
    ipynb_source: str  # The notebook that the download button offers.
    pathto: Callable[[str, bool], str]  # The way to a page or, with True, to any other file.
