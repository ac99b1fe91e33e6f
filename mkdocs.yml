site_name: probeplan
site_description: With this budget, what should I measure?
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2
extra_css: [site.css]
plugins: [search]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Start: index.md
  - Concepts: concepts.md
  - Worked jobs:
      - guide/network.md
      - guide/histories.md
      - guide/map.md
      - guide/phylogeny.md
      - guide/diagnosis.md
      - guide/decisions.md
      - guide/scenarios.md
  - For every job:
      - guide.md
      - gallery.md
      - limits.md
  - Reference:
      - flags.md
      - api.md
      - formats.md
      - results.md
  - How it works:
      - method.md
      - estimation.md
      - benchmarks.md
      - paper.md
      - profiles.md
      - architecture.md
