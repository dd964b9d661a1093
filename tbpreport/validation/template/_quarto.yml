project:
  type: default
  output-dir: _staging
  render: [index.qmd]

execute:
  enabled: false  # papermill has executed the notebook

number-sections: true
link-citations: true
tbl-colwidths: false
notebook-links: false
notebook-view: false

format:
  html:
    theme: [cosmo, assets/quarto.scss]
    css: assets/article.css
    html-math-method: mathml
    embed-resources: true
    format-links: false
    toc: true
    toc-depth: 2
  typst:
    citeproc: true
    toc: false
    include-in-header: assets/style.typ
    template-partials: [assets/typst-show.typ]
    filters: [{at: post-quarto, path: assets/hyphens.lua}]
