# Wigington's network on IAM lines, as in Brinkmann (2019).
recipe: thesis  # `--recipe fast` trains the same layers in far fewer epochs
model:
  preset: wigington
data:
  root: data/iam
  keep_err_rows: false  # as Brinkmann (2019) did; most other published figures keep them
