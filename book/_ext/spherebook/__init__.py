"""What turns the book's sources into a site, a PDF and handouts.

extension     what ``_config.yml`` loads; it adds the modules from here to `slides` to Sphinx
sources       chooses the files to read
execution     runs the chapters side by side, into a cache
chapters      makes a page of a chapter
lists         the citations, the references and the index
pdf           the printed book
browser_labs  the labs' editors, with the files in ``browser``
slides        the lectures' slides
labs          reads a chapter's lab
runtime       fetches the Python that runs the labs in a browser
sync          a chapter's .ipynb, and its handout
colab         a chapter for Colab
copy_book     a copy of the book, with this folder in it
upgrade       what a copy from an earlier release needs
marking       a table of marks for handed-in labs
answer        checks one of them
processes     watches and ends child processes

A copy builds with its own copy of this folder and with any later package, so these modules import
only what the API page promises. They import each other by relative names, because the folder in
the installed book is also `nbsupport.site`, which the command and earlier copies use.
"""
