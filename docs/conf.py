"""Settings for Sphinx, which `make docs` runs."""

from gpusketch import __version__

project = "gpusketch"
release = __version__
extensions = ["myst_parser"]
myst_heading_anchors = 4
html_theme = "furo"
html_title = f"gpusketch {release}"
html_show_copyright = False
