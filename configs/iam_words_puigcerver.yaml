# Puigcerver's network on IAM words, as in Brinkmann (2019).
recipe: thesis  # `--recipe fast` trains the same layers in far fewer epochs
model:
  preset: puigcerver
data:
  root: data/iam
  level: words
  keep_err_rows: false  # as Brinkmann (2019) did; most other published figures keep them
augmentation:
  kind: affine  # Brinkmann's best on these words
