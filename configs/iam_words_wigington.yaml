# Wigington's network on IAM words, as in Brinkmann (2019).
recipe: thesis  # `--recipe fast` trains the same layers in far fewer epochs
model:
  preset: wigington
data:
  root: data/iam
  level: words
  keep_err_rows: false  # as in the thesis; most other published figures keep them
# The thesis needed small batches and clamped gradients here.
batch:
  size: 4
optimizer:
  clip_value: 100
