title: Present values under uncertainty
author: The apvlib project
only_build_toc_files: true
exclude_patterns: [.venv, _build]
execute:
  execute_notebooks: inline
  timeout: 600
parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]
bibtex_bibfiles: [book/references.bib]
sphinx:
  config:
    nb_execution_raise_on_error: true
    nb_eval_name_regex: ".+"
    bibtex_reference_style: author_year
