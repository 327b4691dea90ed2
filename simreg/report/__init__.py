"""An answer as a document, and the forms in which that is shown: print, a page and a notebook's cell."""
