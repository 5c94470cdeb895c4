# The recommended rules, with each warning as an error.
extends:
  - recommended-strict
