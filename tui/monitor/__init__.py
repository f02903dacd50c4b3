"""The Textual monitor. An input fills a `History`, and the views draw that through a `Presenter`."""
