title: Weights on the Sphere
author: the book's contributors, after a paper by An, Hu and Yuan
copyright: ""
exclude_patterns: [".*", "**.ipynb", build, dist]

execute:
  execute_notebooks: cache
  timeout: 1800
  run_in_temp: true
  show_tb: true
  stderr_output: warn

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

bibtex_bibfiles: [book/references.bib]

latex:
  latex_engine: xelatex
  use_jupyterbook_latex: false  # book/_ext/spherebook/pdf.py arranges the parts and chapters.
  latex_documents: {targetname: book.tex}

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx.ext.viewcode
    - sphinx_proof
    - sphinx_exercise
    - sphinx-mathjax-offline
  local_extensions:
    spherebook.extension: book/_ext
  recursive_update: true
  config:
    include_patterns: ["book/*.md", "book/slides/*.md", "notebooks/*.md"]
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_favicon: book/_static/favicon.svg
    html_show_copyright: false
    html_use_index: false
    html_domain_indices: false
    html_context: {default_mode: auto}
    html_theme_options:
      navbar_persistent: []  # The sidebar has the search box already.
      footer_content_items: [author.html]
      use_fullscreen_button: false
    myst_heading_anchors: 3
    nb_merge_streams: true
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    numfig_format: {figure: Figure %s}
    math_eqref_format: ({number})
    autodoc_typehints: none
    autodoc_member_order: bysource
    default_role: code
    napoleon_use_rtype: false
    napoleon_use_ivar: true
    bibtex_reference_style: round
    bibtex_default_style: by_author
    nb_mime_priority_overrides: [[latex, text/html, 45]]
    latex_additional_files: [book/book.sty]
    latex_use_xindy: false
    latex_domain_indices: false
    latex_table_style: [booktabs]
    latex_elements:
      papersize: a4paper
      pointsize: 11pt
      extraclassoptions: openany
      figure_align: "!htbp"
      fontpkg: ""
      fncychap: ""
      makeindex: ""
      printindex: ""
      preamble: \usepackage{book}
