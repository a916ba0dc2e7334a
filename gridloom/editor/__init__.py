"""The browser editor: a local server over the public verbs, and the page in `static`."""
