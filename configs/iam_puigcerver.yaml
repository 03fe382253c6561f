# Puigcerver's network on IAM lines, as in Brinkmann (2019).
model:
  preset: puigcerver
data:
  root: data/iam
  keep_err_rows: false  # as in the thesis; most other published figures keep them
